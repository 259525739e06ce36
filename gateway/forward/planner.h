/*
 * Books bundles on the contact plan. The table says only that the plan decides for a destination;
 * the path then depends on each bundle's size, priority, lifetime and previous node.
 */
#pragma once

#include "fib/plan/search.h"
#include "gateway/forward/adjacency.h"

typedef struct cw_planner {
    cw_plan *plan; /* NULL if there is none. This node's contacts in it are those of its links */
    uint64_t node;
    const cw_adjacencies *adjacencies;

    uint32_t epoch;      /* rises when every bundle is to be booked afresh */
    uint32_t plan_epoch; /* the first with the present plan */
    struct cw_recent_path *recent;
    cw_itinerary late;
    uint64_t searches;
} cw_planner;

typedef struct cw_booking {
    uint64_t target, avoid;
    cw_path_load load; /* by the wall clock */
    cw_time deadline;
    bool may_fragment;
    bool may_return; /* to `avoid`, if nothing else is in time */
} cw_booking;

/* Replaces the plan, and begins an epoch. It must be called whenever the links have changed. */
void cw_planner_set(cw_planner *planner, const cw_forwarder_settings *settings,
                    const cw_adjacencies *adjacencies);
void cw_planner_free(cw_planner *planner);

/* Returns the node to which the plan leads bundles that the table gives this match, or else 0. */
uint64_t cw_planner_target(const cw_planner *planner, const cw_eid *destination,
                           const cw_fib_match *match);

/* Finds the path that a bundle would be booked on. Returns when it would arrive, or CW_NEVER. */
cw_time cw_planner_find(const cw_planner *planner, const cw_booking *booking, cw_path *path);

/* Books the bundle, unless no path is in time. The result lasts until the next call. */
const cw_itinerary *cw_planner_book(cw_planner *planner, const cw_booking *booking);

/* Takes back bytes that a flow has booked. If they have `left`, the later hops still have them. */
void cw_planner_release(cw_planner *planner, cw_flow *flow, uint64_t bytes, bool left);
