/*
 * This works out the exits that make ION choose as the gateway does.
 *
 * DPP ranks overlapping patterns by score and then by policy, and ION by exact width, so patterns
 * cannot simply become exits. Instead the node numbers are split wherever a pattern begins or ends,
 * the gateway's choice is asked for each piece, and the answers become exits that never overlap.
 */
#pragma once

#include "gateway/follow/follower.h"
#include "plugins/ion/feeder/exits.h"
#include "plugins/ion/feeder/notes.h"

/* This gives the gateway's table, and its choice for a destination at the present time. */
typedef struct cw_ion_routes {
    const cw_fib *table;
    bool (*choose)(void *context, const cw_eid *destination, cw_follower_hop *hop);
    void *context;
} cw_ion_routes;

/* A site describes the ION node that is fed. */
typedef struct cw_ion_site {
    uint64_t node;
    bool has_dtn_scheme;
    size_t max_exits;
    cw_exits theirs; /* These are the exits that someone else added, in ION's order. */
} cw_ion_site;

/*
 * Returns the exits in order of node number, for the caller to free. Against an exit of the site's
 * own, a route wins exactly where its pattern is narrower. What ION cannot express goes to `notes`.
 */
cw_exits cw_ion_wanted_exits(const cw_ion_routes *routes, const cw_ion_site *site, cw_notes *notes);
