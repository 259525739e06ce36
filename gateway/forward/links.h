/* What the host tells the forwarder of its links, and how their contacts begin and end. */
#pragma once

#include "gateway/forward/state.h"

/* Replaces the set of links, which must all be open. Close those that leave it first. */
void cw_links_set(cw_forwarder *forwarder, cw_adjacency *const *adjacencies, size_t count);

void cw_links_opened(cw_forwarder *forwarder, cw_adjacency *adjacency, cw_link *link);

/* For the link's `changed`. */
void cw_links_changed(cw_forwarder *forwarder, cw_adjacency *adjacency);

/* Closes the link, unless it is closed. What was leaving goes back to its flow. */
void cw_links_close(cw_forwarder *forwarder, cw_adjacency *adjacency);

/* Begins and ends the contacts that are due, and sets the forwarder's `contacts_due`. */
void cw_links_follow_contacts(cw_forwarder *forwarder);
