/* From cargo to what a link sends: the last checks, the blocks of this hop, and fragments. */
#pragma once

#include "gateway/forward/port.h"

/* The port's next bundle of this priority, or NULL. */
cw_outgoing *cw_departure_next(cw_port *port, cw_priority priority);

/* Makes no more fragments of the bundles under way; they wait to go on from there. */
void cw_departure_abandon_cuts(cw_port *port);

/* How to write ipn EIDs for this destination. `port` is NULL if no link is known yet. */
cw_ipn_encoding cw_departure_encoding(const cw_config *config, const cw_port *port,
                                      const cw_eid *destination);
