/* How a bundle goes out, to a link or an application, and what follows if it does not arrive. */
#pragma once

#include "gateway/forward/state.h"

/* Returns the link's next bundle or fragment of this priority, or NULL. */
cw_outgoing *cw_transmit_pull(cw_forwarder *forwarder, cw_adjacency *adjacency,
                              cw_priority priority);

/* For the host's `done`: the forwarder that `outgoing` came from, and what became of it. */
cw_forwarder *cw_transmit_forwarder(const cw_outgoing *outgoing);
void cw_transmit_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome);

/* What an operator may see of a bundle or a fragment that a link has. */
typedef struct cw_transfer_view {
    const cw_outgoing *outgoing;
    const cw_held *held;
    uint64_t unclaimed; /* the bundle's payload that later fragments have yet to carry */
    cw_time began;
} cw_transfer_view;

/* Finds the link's latest transfer of this priority, if it has one whose bundle is still held. */
bool cw_transmit_latest(const cw_adjacency *adjacency, cw_priority priority,
                        cw_transfer_view *view);

/*
 * Returns the endpoint's most urgent bundle, with its bytes, or NULL. The application ends it with
 * cw_held_delivered, or gives it back with cw_held_wait. Meanwhile it may use the bundle's `node`.
 */
cw_held *cw_transmit_take(cw_forwarder *forwarder, cw_endpoint *endpoint);
