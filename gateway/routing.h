/* The gateway's forwarding table, and those who fill it: links, static routes and DPP. */
#pragma once

#include "config/config.h"
#include "dpp/rib/rib.h"
#include "dpp/speaker.h"
#include "gateway/forward/state.h"
#include "gateway/loop/alarm.h"
#include "gateway/loop/task.h"

typedef struct cw_routing {
    cw_fib *fib;
    cw_rib *rib; /* these two are NULL without DPP */
    cw_speaker *speaker;
    cw_forwarder *forwarder;
    const cw_config *config; /* that its routes are from */

    const cw_route_source *neighbors, *statics;
    cw_adjacencies_at now;
    cw_fib_listener listener;
    cw_adjacency_listener link_listener;
    cw_task task;
    uv_timer_t timer;
    cw_alarm boundary_alarm;
} cw_routing;

/* A speaker with no links, which only tells others where bundles should go. */
bool cw_routing_is_controller(const cw_config *config);

/* Makes the empty table, for `forwarder` to start with. */
void cw_routing_init(cw_routing *routing, uv_loop_t *loop, cw_forwarder *forwarder);

/* Once the forwarder has started. */
bool cw_routing_start(cw_routing *routing, const cw_config *config, cw_error *error);

/*
 * The part of a reload that can fail, which is therefore its last check: new peers and keys. After
 * a failure the old ones stay. Once the forwarder has the new settings, follow with the routes.
 */
bool cw_routing_reconfigure_peers(cw_routing *routing, const cw_config *config, cw_error *error);
void cw_routing_reconfigure_routes(cw_routing *routing, const cw_config *config);

/* Also after a failed start. Free it when the loop has ended. */
void cw_routing_stop(cw_routing *routing);
void cw_routing_free(cw_routing *routing);

/* Like cw_fib_explain, at `time` or CW_AT_PRESENT. A controller takes every gateway as reachable.
 */
cw_fib_match *cw_routing_explain(const cw_routing *routing, const cw_eid *destination, cw_time time,
                                 uint64_t size, size_t *count);
