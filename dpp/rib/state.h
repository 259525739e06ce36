/* This is the RIB's state. This header is private to this folder. */
#pragma once

#include "dpp/rib/adj_rib_out.h"
#include "dpp/rib/counters.h"
#include "dpp/rib/planned.h"
#include "dpp/rib/policies.h"
#include "dpp/rib/update_builder.h"

struct cw_rib {
    cw_fib *fib;
    cw_fib_listener listener;
    cw_rib_host host;
    char *domain;
    cw_eid *node;
    bool controller;

    const cw_route_source *own; /* This is the source of our own advertisements. */
    cw_list peers;
    cw_list lost; /* These speakers still have stale routes. The oldest comes first. */
    cw_time now, next_boundary; /* These date from the last cw_rib_work. */
    /*
     * Routes expire by ticks plus this lead, which follows a step forward only once it has lasted.
     * It starts at 0, so the clock at a start is doubted like any other step.
     */
    cw_duration lead;
    cw_ticks doubted_since;  /* It is CW_NEVER while the lead is the clock's. */
    cw_time renew_at;        /* A series that went out cut short can be extended then. */
    bool windows_changed;    /* Learned windows may have changed since the last snapshot. */
    bool warned_of_snapshot; /* The log has said that a snapshot left some out. */

    cw_planned planned;
    cw_policies policies;
    cw_gateways gateways;
    cw_adj_rib_out adj_rib_out;
    cw_best_routes best_routes;
    cw_update_builder builder;
};

/* A lost peering leaves its routes until `until`, and its windows until they end or `back`. */
typedef struct cw_rib_lost {
    cw_list node;
    const cw_route_source *source;
    char *speaker;
    bool has_windows;
    cw_ticks until; /* It is CW_NEVER once the source has lapsed. */
    cw_ticks back;  /* The speaker has then been back long enough to repeat what still holds. */
} cw_rib_lost;

struct cw_rib_peer {
    cw_list node;
    struct cw_rib *rib;
    const cw_route_source *source; /* It is named after the peer's domain. */
    char *speaker;
    cw_eid *gateway; /* This is used for routes in which the peer names no gateway. */
    bool internal, extensions;
    bool has_windows; /* The table may hold windows from this speaker, live or stale. */
    size_t max_routes;
    const cw_domain_policy *domain_policy;

    cw_fib_feed *feed;
    cw_adj_rib_peer sent;
    uint64_t counters[CW_RIB_COUNTERS];
};

/*
 * Counts a route. Returns true if it is worth a line in the log: the first few are, then ever
 * fewer.
 */
static inline bool cw_rib_count(struct cw_rib_peer *peer, cw_rib_counter counter)
{
    uint64_t count = ++peer->counters[counter];
    return count <= 8 || (count & (count - 1)) == 0;
}
