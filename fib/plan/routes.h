/*
 * Keeps a route in the forwarding table for each node that the plan reaches, through the first hop
 * of its earliest path for a small bundle. Its `origin` is that node's number.
 */
#pragma once

#include "fib/fib.h"
#include "fib/plan/search.h"

typedef struct cw_plan_route {
    uint64_t node, gateway;
} cw_plan_route;

/* It starts zeroed. */
typedef struct cw_plan_routes {
    const cw_route_source *source;
    cw_plan_route *items; /* in the order of their nodes */
    size_t count;
} cw_plan_routes;

/*
 * Changes only the routes that differ. `plan` is NULL if there is none. Returns when some path
 * closes, and so when to call it again; or CW_NEVER.
 */
cw_time cw_plan_routes_update(cw_plan_routes *routes, cw_fib *fib, const cw_plan *plan,
                              const cw_plan_query *query);

/* The table keeps the routes. */
void cw_plan_routes_free(cw_plan_routes *routes);
