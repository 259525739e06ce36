#include "plugins/ion/feeder/wanted.h"

#include <inttypes.h>
#include <stdio.h>

#include "fib/feed.h"

#define LOCAL_NODE UINT64_C(0xffffffff)

/* This is the rival rank of a node that none of the site's own exits covers. */
#define UNRIVALLED INT64_MAX

/* These are the node numbers at which a new piece begins. */
struct splits {
    uint64_t *at;
    size_t count, capacity;
};

/* A run is neighbouring pieces that have the same next hop, and so can be one exit. */
struct run {
    uint64_t first, last;
    int64_t rival; /* It is the lowest rank that it has to beat. */
    char via[CW_EXIT_VIA_MAX + 1];
};

struct plan {
    const cw_ion_routes *routes;
    const cw_ion_site *site;
    cw_notes *notes;
    cw_exits exits;
};

static uint64_t node_number(uint32_t allocator, uint32_t node)
{
    return (uint64_t)allocator << 32 | node;
}

static cw_exit range_of(const cw_pattern *pattern)
{
    if (pattern->kind == CW_PATTERN_IPN_ANY)
        return (cw_exit){.last = UINT64_MAX};
    return (cw_exit){.first = node_number(pattern->ipn.allocator, pattern->ipn.first),
                     .last = node_number(pattern->ipn.allocator, pattern->ipn.last)};
}

/* Returns the worst rank among the exits that `emit` makes of a range. */
static int64_t rank_of(uint64_t first, uint64_t last)
{
    return (int64_t)CW_MIN(last - first, (uint64_t)INT32_MAX);
}

static void split_around(struct splits *splits, uint64_t first, uint64_t last)
{
    splits->at = cw_grow(splits->at, &splits->capacity, splits->count + 2, sizeof *splits->at);
    splits->at[splits->count++] = first;
    splits->at[splits->count++] =
        last + 1; /* After the very last node this is 0, which splits nothing. */
}

static int ascending(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

static void note_dtn_pattern(const struct plan *plan, const cw_fib_row *row)
{
    const cw_route *route = row->routes;
    while (route && cw_eid_is_null(&route->attributes->gateway))
        route = cw_route_next(route);
    if (route)
        cw_notes_add(plan->notes, "no exit for %s: ION's exits are for ipn nodes only",
                     cw_pattern_format(&row->pattern).text);
}

static struct splits find_splits(const struct plan *plan)
{
    struct splits splits = {0};
    split_around(&splits, LOCAL_NODE, LOCAL_NODE);
    split_around(&splits, plan->site->node, plan->site->node);
    for (size_t i = 0; i < plan->site->theirs.count; i++)
        split_around(&splits, plan->site->theirs.items[i].first, plan->site->theirs.items[i].last);
    cw_fib_row row;
    for (uint32_t cursor = 0; cw_fib_walk(plan->routes->table, &cursor, &row);) {
        if (cw_pattern_is_dtn(&row.pattern)) {
            note_dtn_pattern(plan, &row);
        } else {
            cw_exit range = range_of(&row.pattern);
            split_around(&splits, range.first, range.last);
        }
    }
    qsort(splits.at, splits.count, sizeof *splits.at, ascending);
    return splits;
}

static const cw_exit *rival_at(const cw_ion_site *site, uint64_t node)
{
    for (size_t i = 0; i < site->theirs.count; i++)
        if (site->theirs.items[i].first <= node && node <= site->theirs.items[i].last)
            return &site->theirs.items[i];
    return NULL;
}

static bool name_next_hop(const struct plan *plan, const cw_follower_hop *hop, struct run *piece)
{
    const cw_eid *next = &hop->next;
    if (next->scheme == CW_EID_IPN) {
        snprintf(piece->via, sizeof piece->via, "ipn:%" PRIu64 ".0",
                 node_number(next->ipn.allocator, next->ipn.node));
        return true;
    }
    cw_eid_text name = cw_eid_format(next);
    size_t length = strlen(name.text);
    if (plan->site->has_dtn_scheme && length <= CW_EXIT_VIA_MAX) {
        memcpy(piece->via, name.text, length + 1);
        return true;
    }
    cw_notes_add(plan->notes, "no exit for %s: %s, and its gateway is %s",
                 cw_pattern_format(&hop->match.pattern).text,
                 plan->site->has_dtn_scheme ? "ION keeps no EID so long" : "ION has no dtn scheme",
                 name.text);
    return false;
}

/* Fills in the rest of a piece, unless it is to have no exit. */
static bool route_piece(const struct plan *plan, struct run *piece)
{
    uint64_t node = piece->first;
    cw_eid destination = {.scheme = CW_EID_IPN, .ipn = {(uint32_t)(node >> 32), (uint32_t)node, 1}};
    cw_follower_hop hop;
    if (node == LOCAL_NODE || node == plan->site->node ||
        !plan->routes->choose(plan->routes->context, &destination, &hop))
        return false;

    /* The gateway's own node has a route that is not in its table, and so no split follows it. */
    cw_exit range = range_of(&hop.match.pattern);
    piece->last = CW_MIN(piece->last, range.last);
    if (piece->last == node && cw_eid_same_node(&hop.next, &destination))
        return false; /* Only one of ION's egress plans can lead to a neighbor itself. */

    const cw_exit *rival = rival_at(plan->site, node);
    piece->rival = rival ? cw_exit_rank(rival) : UNRIVALLED;
    if (rival && rank_of(range.first, range.last) >= piece->rival) {
        cw_notes_add(plan->notes, "ION's own exit from %" PRIu64 " to %" PRIu64 " overrides %s",
                     rival->first, rival->last, cw_pattern_format(&hop.match.pattern).text);
        return false;
    }
    if (hop.direct && hop.match.attributes->max_bundle_size)
        cw_notes_add(plan->notes, "the exit for %s ignores its max_bundle_size: exits have none",
                     cw_pattern_format(&hop.match.pattern).text);
    return name_next_hop(plan, &hop, piece);
}

static bool extend(struct run *run, const struct run *piece)
{
    int64_t rival = CW_MIN(run->rival, piece->rival);
    if (run->last + 1 != piece->first || strcmp(run->via, piece->via) != 0 ||
        rank_of(run->first, piece->last) >= rival)
        return false;
    run->last = piece->last;
    run->rival = rival;
    return true;
}

/*
 * A run too wide for ION's int becomes up to three exits. The wide ones have a width whose low 32
 * bits are INT32_MAX, so they rank last and hide nothing.
 */
static void emit(struct plan *plan, const struct run *run)
{
    for (uint64_t first = run->first, last;; first = last + 1) {
        uint64_t width = run->last - first;
        if (width > INT32_MAX)
            width -= (uint32_t)(width - INT32_MAX);
        last = first + width;
        if (plan->exits.count == plan->site->max_exits) {
            cw_notes_add(plan->notes,
                         "the routes need more than %zu exits, so the highest node numbers get "
                         "none; raise --max-exits",
                         plan->site->max_exits);
            return;
        }
        cw_exits_add(&plan->exits, first, last, run->via);
        if (last == run->last)
            return;
    }
}

cw_exits cw_ion_wanted_exits(const cw_ion_routes *routes, const cw_ion_site *site, cw_notes *notes)
{
    struct plan plan = {.routes = routes, .site = site, .notes = notes};
    struct splits splits = find_splits(&plan);
    struct run run = {0}, piece = {0}; /* Node 0 does not exist, so the first piece starts at 1. */
    for (size_t i = 0; piece.last != UINT64_MAX;) {
        piece.first = piece.last + 1;
        while (i < splits.count && splits.at[i] <= piece.first)
            i++;
        piece.last = i == splits.count ? UINT64_MAX : splits.at[i] - 1;
        if (!route_piece(&plan, &piece) || extend(&run, &piece))
            continue;
        if (run.first)
            emit(&plan, &run);
        run = piece;
    }
    if (run.first)
        emit(&plan, &run);
    free(splits.at);
    return plan.exits;
}
