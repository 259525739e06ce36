/*
 * Earliest-arrival search, in the manner of CCSDS Schedule-Aware Bundle Routing. Of the paths that
 * arrive first it finds one with the fewest hops, so nodes that share a plan form no loop.
 */
#pragma once

#include "fib/plan/path.h"

typedef struct cw_plan_query {
    uint64_t from;
    cw_path_load load;
    uint64_t avoid; /* a node that no path passes through, or 0 */

    /* Says whether a path may begin with this contact. NULL allows all. */
    bool (*may_begin)(const struct cw_plan_query *query, const cw_plan_contact *contact);
    const void *context;
} cw_plan_query;

/* Returns false if there is no path. */
bool cw_plan_search(const cw_plan *plan, const cw_plan_query *query, uint64_t to, cw_path *path);

/* Calls `found` with the best path to each node that can be reached. */
typedef void cw_plan_path_fn(void *context, uint64_t to, const cw_path *path);
void cw_plan_search_all(const cw_plan *plan, const cw_plan_query *query, cw_plan_path_fn *found,
                        void *context);

/*
 * Searches for a load that may go in pieces over several contacts. It gives the path of the first
 * piece and returns when the last arrives, which is exact only if that path carries it all. Returns
 * CW_NEVER if the plan cannot carry it.
 */
cw_time cw_plan_search_in_pieces(const cw_plan *plan, const cw_plan_query *query, uint64_t to,
                                 cw_path *path);
