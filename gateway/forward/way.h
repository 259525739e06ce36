/* Where a lane's bundles go now, or why they wait. */
#pragma once

#include "fib/lookup.h"
#include "gateway/forward/outlet.h"

typedef enum cw_wait {
    CW_WAIT_TURN, /* there is a way, and others are ahead */
    CW_WAIT_NO_ROUTE,
    CW_WAIT_ROUTE_WINDOW,
    CW_WAIT_TOO_LARGE,
    CW_WAIT_LINK_DOWN,
    CW_WAIT_NO_CONTACT,
    CW_WAIT_NO_RECEIVER,
    CW_WAIT_FRAGMENTS,
    CW_WAIT_UNREADABLE,
    CW_WAITS,
} cw_wait;

/* In snake_case, as users see them. */
extern const char *const cw_wait_names[CW_WAITS];

typedef struct cw_way {
    cw_outlet *outlet; /* NULL while the bundles must wait */
    cw_wait wait;
    cw_port *port;  /* that they leave by, or would if it could be used; or NULL */
    uint32_t limit; /* the largest bundle that the route takes */
} cw_way;

cw_way cw_way_for(cw_forwarder *forwarder, const cw_lane_key *key);
