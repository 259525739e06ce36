/*
 * A node's real FIB, with static routes or a contact plan in its domain, and the real RIB at a
 * border. DPP has a network of its own, so a peering ends only in a flap or with one of its
 * gateways.
 */
#pragma once

#include "dpp/rib/rib.h"
#include "fib/plan/routes.h"
#include "tests/sim/machine.h"

typedef struct sim_router {
    const sim_plan *plan;
    sim_machine *machine;
    struct sim_router *all[SIM_NODES];
    int flaps[SIM_NODES]; /* the faults in force on the routes through each neighbor */

    cw_fib *fib; /* NULL while the gateway is stopped */
    cw_fib_listener table_listener;
    cw_adjacency_listener link_listener;
    cw_adjacencies_at present;
    const cw_route_source *statics;
    cw_plan_routes plan_routes;
    sim_timer plan_timer;
    cw_rib *rib;
    cw_buffer *snapshot; /* of the windows that it has learned, which outlasts the gateway */
    cw_rib_peer *peers[SIM_NODES];
    sim_timer work, boundary;
    int64_t second, updates; /* that it has sent in that second */
} sim_router;

/* The table must exist before the forwarder, and routes need the forwarder's links. */
void sim_router_open(sim_router *router);
void sim_router_start(sim_router *router);
void sim_router_stop(sim_router *router);
void sim_router_close(sim_router *router);

/* Brings its routes and peerings into line with `flaps`. */
void sim_router_refresh(sim_router *router);
