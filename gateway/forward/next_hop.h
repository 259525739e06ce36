/* Where a flow's bundles go now, or why they wait. */
#pragma once

#include "gateway/forward/state.h"

typedef enum cw_wait {
    CW_WAIT_TURN, /* there is a next hop, and others are ahead */
    CW_WAIT_NO_ROUTE,
    CW_WAIT_ROUTE_WINDOW,
    CW_WAIT_TOO_LARGE,
    CW_WAIT_LINK_DOWN,
    CW_WAIT_NO_CONTACT,
    CW_WAIT_NO_RECEIVER,
    CW_WAIT_FRAGMENTS,
    CW_WAIT_UNREADABLE,
    CW_WAIT_NEXT_HOP_FULL,
    CW_WAIT_LONGER_CONTACT,
    CW_WAIT_BOOKING, /* the contact plan decides, and each bundle has yet to be booked on it */
    CW_WAIT_NO_TIME, /* no path of the plan would arrive before the bundles expire */
    CW_WAIT_ENCRYPTED,
    CW_WAIT_DISABLED,
    CW_WAITS,
} cw_wait;

/* In snake_case, as users see them. */
extern const char *const cw_wait_names[CW_WAITS];

typedef struct cw_next_hop {
    cw_wait wait;
    cw_adjacency *adjacency; /* that the bundles leave by, or would if it could be used; or NULL */

    /* These are set with CW_WAIT_TURN, and when the link's contact is about to begin. */
    cw_egress *egress;
    uint32_t limit;   /* the largest bundle that the route takes */
    cw_window window; /* for bundles that are booked, also while their contact is far ahead */

    uint64_t plan_target; /* the node to which the contact plan leads, or 0 */
} cw_next_hop;

cw_next_hop cw_next_hop_find(const cw_forwarder *forwarder, const cw_flow_key *key);

/* The same for the operator, with what the flow has met on that next hop as the reason. */
cw_next_hop cw_next_hop_explain(const cw_forwarder *forwarder, const cw_flow *flow);
