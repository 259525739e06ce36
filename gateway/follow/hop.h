/* A follower's answer says where an agent should send a bundle. */
#pragma once

#include "fib/lookup.h"

typedef struct cw_follower_hop {
    cw_fib_match match; /* It is the route that `causeway route` names. */
    cw_eid next;        /* It is the node that the agent should hand the bundle to. */

    /*
     * This is true if the gateway is a controller: `next` is then the route's own gateway, which
     * the agent must reach by itself. Otherwise `next` is the Causeway gateway, which forwards the
     * bundle.
     */
    bool direct;
} cw_follower_hop;
