/* Routing keeps the gateway's forwarding table, and fills it from links, static routes and DPP. */
#pragma once

#include "config/config.h"
#include "dpp/rib/rib.h"
#include "dpp/speaker.h"
#include "fib/plan/routes.h"
#include "gateway/disabled.h"
#include "gateway/forward/state.h"
#include "gateway/loop/alarm.h"
#include "gateway/loop/task.h"
#include "gateway/window_file.h"

typedef struct cw_routing {
    cw_fib *fib;
    cw_rib *rib; /* It and `speaker` are NULL without DPP. */
    cw_speaker *speaker;
    cw_window_file window_file;
    cw_forwarder *forwarder;
    const cw_disabled *disabled;
    const cw_config *config; /* The routes in the table come from these settings. */

    const cw_route_source *neighbors, *statics;
    cw_adjacencies_at now;
    cw_fib_listener listener;
    cw_adjacency_listener link_listener;
    cw_task task;
    uv_timer_t timer;
    cw_plan_routes plan_routes;
    cw_alarm plan_alarm; /* It rings when a path of those routes closes. */
    cw_alarm boundary_alarm;
} cw_routing;

/* Returns whether this is a speaker with no links, which only tells others where bundles go. */
bool cw_routing_is_controller(const cw_config *config);

/* Makes the empty table, for `forwarder` to start with. */
void cw_routing_init(cw_routing *routing, uv_loop_t *loop, cw_forwarder *forwarder,
                     const cw_disabled *disabled);

/* Call this once the forwarder has started. */
bool cw_routing_start(cw_routing *routing, const cw_config *config, cw_error *error);

/*
 * Applies new peers and keys, and keeps the old ones after a failure. It cannot be undone, so it is
 * the last step of a reload that may fail. Reconfigure the routes after it, once the forwarder has
 * the new settings.
 */
bool cw_routing_reconfigure_peers(cw_routing *routing, const cw_config *config, cw_error *error);
void cw_routing_reconfigure_routes(cw_routing *routing, const cw_config *config);

/* Call this when a peer has been taken out of service or put back, or after a link has. */
void cw_routing_follow(cw_routing *routing, cw_disabled_kind kind);

/* Stop the routing even after a failed start, and free it when the loop has ended. */
void cw_routing_stop(cw_routing *routing);
void cw_routing_free(cw_routing *routing);

/*
 * Works like cw_fib_explain, at `time` or CW_AT_PRESENT. A controller takes every gateway to be
 * reachable.
 */
cw_fib_match *cw_routing_explain(const cw_routing *routing, const cw_eid *destination, cw_time time,
                                 uint64_t size, size_t *count);
