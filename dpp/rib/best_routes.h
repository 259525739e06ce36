/*
 * The best routes of a pattern are what may be advertised to any peer. They are our own
 * advertisements, and for each period that they leave open, the learned route that we would forward
 * on, at once or after holding the bundle. This header is private to this folder.
 */
#pragma once

#include "dpp/rib/gateways.h"
#include "fib/feed.h"

typedef struct cw_best_route {
    const cw_route_attributes *attributes;
    cw_window window;   /* The route is the best in this time, which may be before its window. */
    cw_time held_until; /* It allows for our own holding too. */
    bool marked_stale;
    uint64_t bandwidth, max_bundle_size;
    uint64_t digest; /* The digest covers all that a peer could be told. */
} cw_best_route;

/* When zeroed, it is ready for use. Its arrays are reused from one pattern to the next. */
typedef struct cw_best_routes {
    /* These are sorted by start time. Only our own advertisements can share one. */
    cw_best_route *items;
    size_t count, capacity;
    struct cw_candidate *candidates;
    size_t candidate_count, candidate_capacity;
    bool scheduled;   /* A peer gave times to a route of this pattern. */
    size_t live_end;  /* The candidates from here on are all stale. */
    cw_time renew_at; /* Some were left out, for which there is room then. Otherwise CW_NEVER. */
} cw_best_routes;

void cw_best_routes_free(cw_best_routes *best_routes);

/* If `gateways` is NULL, every gateway counts as reachable. Returns a measure of the work done. */
size_t cw_best_routes_select(cw_best_routes *best_routes, const cw_fib_row *row,
                             cw_gateways *gateways, cw_time now);
