/*
 * Round k finds the earliest arrival at each node in k hops, from the nodes that round k - 1
 * improved. One time for each node is enough, since nothing is gained by being there later.
 */
#include "fib/plan/search.h"

#include "base/memory.h"

enum {
    SMALLEST_PIECE = 1024,
    PIECES_EXAMINED = 32,
    NEIGHBORS_TRIED = 4,
};

#define NO_LABEL UINT32_MAX

/* A label is one way to reach a node. The first is of the node at which all paths start. */
typedef struct label {
    cw_path_hop hop;
    uint32_t node, parent;
} label;

typedef struct search {
    const cw_plan *plan;
    const cw_plan_query *query;
    uint32_t target, avoided; /* either may be CW_PLAN_NO_NODE */
    uint32_t *best;           /* the label of each node */
    cw_time *arrivals;        /* by that label */
    label *labels;
    size_t label_count, label_capacity;
    size_t round; /* the first label of the present round */
} search;

static void improve(search *it, label better)
{
    uint32_t *best = &it->best[better.node];
    if (*best == NO_LABEL || *best < it->round) {
        it->labels = cw_grow(it->labels, &it->label_capacity, it->label_count + 1, sizeof(label));
        *best = (uint32_t)it->label_count++;
    }
    it->labels[*best] = better;
    it->arrivals[better.node] = better.hop.arrives;
}

static uint32_t first_open_slot(const cw_plan *plan, const cw_plan_edge *edge, cw_time ready)
{
    uint32_t low = edge->first, high = edge->end;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (plan->slots[middle].reach <= ready)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void follow_edge(search *it, uint32_t parent, const cw_plan_edge *edge)
{
    const cw_plan_query *query = it->query;
    cw_time ready = it->labels[parent].hop.arrives, to_beat = it->arrivals[edge->receiver];
    if (it->target != CW_PLAN_NO_NODE)
        to_beat = CW_MIN(to_beat, it->arrivals[it->target]);
    if (to_beat <= ready || edge->receiver == it->avoided)
        return;
    for (uint32_t i = first_open_slot(it->plan, edge, ready); i < edge->end; i++) {
        const cw_plan_slot *slot = &it->plan->slots[i];
        cw_path_hop hop = {.slot = i};
        if (slot->planned.contact.from >= to_beat)
            return;
        if (cw_path_time_hop(slot, &query->load, ready, !parent, &hop) && hop.arrives < to_beat &&
            (parent || !query->may_begin || query->may_begin(query, &slot->planned))) {
            to_beat = hop.arrives;
            improve(it, (label){hop, edge->receiver, parent});
        }
    }
}

static search run(const cw_plan *plan, const cw_plan_query *query, uint32_t target)
{
    search it = {plan,
                 query,
                 target,
                 cw_plan_find(plan, query->avoid),
                 .best = cw_resize(NULL, plan->node_count, sizeof *it.best),
                 .arrivals = cw_resize(NULL, plan->node_count, sizeof *it.arrivals)};
    for (uint32_t node = 0; node < plan->node_count; node++) {
        it.best[node] = NO_LABEL;
        it.arrivals[node] = CW_NEVER;
    }
    if (it.avoided == target)
        it.avoided = CW_PLAN_NO_NODE;
    uint32_t origin = cw_plan_find(plan, query->from);
    if (origin != CW_PLAN_NO_NODE)
        improve(&it, (label){{.arrives = query->load.ready}, origin, NO_LABEL});

    for (size_t hops = 0; hops < CW_PATH_HOPS_MAX && it.round < it.label_count; hops++) {
        size_t previous = it.round;
        it.round = it.label_count;
        for (size_t parent = previous; parent < it.round; parent++) {
            uint32_t node = it.labels[parent].node;
            for (uint32_t edge = plan->first_edge[node]; edge < plan->first_edge[node + 1]; edge++)
                follow_edge(&it, (uint32_t)parent, &plan->edges[edge]);
        }
    }
    return it;
}

static void end(search *it)
{
    free(it->best);
    free(it->arrivals);
    free(it->labels);
}

static bool path_to(const search *it, uint32_t node, cw_path *path)
{
    uint32_t last = it->best[node];
    if (last >= it->label_count || last == 0)
        return false;
    path->hop_count = 0;
    for (uint32_t each = last; each; each = it->labels[each].parent)
        path->hop_count++;
    size_t hop = path->hop_count;
    for (uint32_t each = last; each; each = it->labels[each].parent)
        path->hops[--hop] = it->labels[each].hop;
    return true;
}

bool cw_plan_search(const cw_plan *plan, const cw_plan_query *query, uint64_t to, cw_path *path)
{
    uint32_t target = cw_plan_find(plan, to);
    if (target == CW_PLAN_NO_NODE)
        return false;
    search it = run(plan, query, target);
    bool found = path_to(&it, target, path);
    end(&it);
    return found;
}

void cw_plan_search_all(const cw_plan *plan, const cw_plan_query *query, cw_plan_path_fn *found,
                        void *context)
{
    search it = run(plan, query, CW_PLAN_NO_NODE);
    cw_path path;
    for (uint32_t node = 0; node < plan->node_count; node++)
        if (path_to(&it, node, &path))
            found(context, plan->nodes[node], &path);
    end(&it);
}

/*
 * Each piece fills the earliest path, and the next one starts when that path has closed. Returns
 * when the last arrives, or CW_NEVER if that is not before `to_beat`.
 */
static cw_time time_pieces(const cw_plan *plan, const cw_plan_query *query, uint64_t to,
                           cw_time to_beat, cw_path *first)
{
    cw_plan_query piece = *query;
    cw_path later, *path = first;
    uint64_t left = query->load.size;
    piece.load.size = SMALLEST_PIECE;
    for (size_t count = 1;; count++, path = &later) {
        if (!cw_plan_search(plan, &piece, to, path) || cw_path_arrival(path) >= to_beat)
            return CW_NEVER;
        uint64_t volume = cw_path_volume_left(plan, path);
        if (volume >= left || count == PIECES_EXAMINED) {
            /* Beyond so many pieces, the rest is taken to follow without a pause. */
            cw_contact slowest = {.rate = cw_path_rate(plan, path)};
            return cw_path_arrival(path) +
                   cw_plan_time_for(&slowest, left - CW_MIN(left, SMALLEST_PIECE));
        }
        left -= volume;
        cw_time closes = cw_path_last_departure(plan, path, SMALLEST_PIECE);
        piece.load.ready = CW_MAX(piece.load.ready, closes) + 1;
    }
}

/*
 * A load stays on its first contact until that ends, so the next node may be given more than the
 * path carries. Returns when it has passed all that on, or CW_NEVER if that is not before
 * `to_beat`.
 */
static cw_time time_handover(const cw_plan *plan, const cw_plan_query *query, uint64_t to,
                             cw_time to_beat, const cw_path *path)
{
    cw_path first_hop = *path, onward;
    first_hop.hop_count = 1;
    uint64_t given = CW_MIN(query->load.size, cw_path_volume_left(plan, &first_hop));
    if (given <= cw_path_volume_left(plan, path))
        return cw_path_arrival(path) < to_beat ? cw_path_arrival(path) : CW_NEVER;
    cw_plan_query relay = {plan->slots[path->hops[0].slot].planned.receiver,
                           {path->hops[0].arrives, given, query->load.priority},
                           .avoid = query->from};
    return time_pieces(plan, &relay, to, to_beat, &onward);
}

/* This narrows the contacts with which a query's paths may begin. */
typedef struct narrowing {
    const cw_plan_query *query;
    uint64_t shunned[NEIGHBORS_TRIED];
    size_t shunned_count;
    const cw_contact *rival; /* the first contact of the best path so far */
    cw_time departs;         /* on that */
} narrowing;

static bool is_not_shunned(const cw_plan_query *query, const cw_plan_contact *contact)
{
    const narrowing *it = query->context;
    for (size_t i = 0; i < it->shunned_count; i++)
        if (contact->receiver == it->shunned[i])
            return false;
    return !it->query->may_begin || it->query->may_begin(it->query, contact);
}

/* Such a contact moves more of the load by the time that its rival ends. */
static bool is_a_head_start(const cw_plan_query *query, const cw_plan_contact *contact)
{
    const narrowing *it = query->context;
    const cw_contact *own = &contact->contact;
    bool faster = it->rival->rate && (!own->rate || own->rate > it->rival->rate);
    return (own->until <= it->departs || (faster && own->from <= it->departs)) &&
           is_not_shunned(query, contact);
}

/* The path on which a piece arrives first may leave a contact idle that would carry much more. */
static void take_head_start(const cw_plan *plan, narrowing *rules, uint64_t to, cw_time arrival,
                            cw_path *path)
{
    cw_plan_query piece = *rules->query;
    piece.load.size = SMALLEST_PIECE;
    piece.may_begin = is_a_head_start;
    piece.context = rules;
    for (size_t tries = 0; tries < NEIGHBORS_TRIED; tries++) {
        cw_path other = {0};
        rules->rival = &plan->slots[path->hops[0].slot].planned.contact;
        rules->departs = path->hops[0].departs;
        if (!cw_plan_search(plan, &piece, to, &other) ||
            time_handover(plan, rules->query, to, arrival, &other) == CW_NEVER)
            return;
        *path = other;
    }
}

cw_time cw_plan_search_in_pieces(const cw_plan *plan, const cw_plan_query *query, uint64_t to,
                                 cw_path *path)
{
    cw_time whole = cw_plan_search(plan, query, to, path) ? cw_path_arrival(path) : CW_NEVER;
    if (query->load.size <= 2 * SMALLEST_PIECE)
        return whole;

    narrowing rules = {.query = query};
    cw_plan_query narrowed = {query->from, query->load, query->avoid, is_not_shunned, &rules};
    cw_time best = whole;
    while (rules.shunned_count < NEIGHBORS_TRIED) {
        cw_path first = {0};
        cw_time pieces = time_pieces(plan, &narrowed, to, best, &first);

        /* A path with room for all of it gives no reason to fragment, whatever the estimate. */
        if (pieces >= best ||
            (whole != CW_NEVER && cw_path_volume_left(plan, &first) >= query->load.size))
            break;
        cw_time handover = time_handover(plan, query, to, best, &first);
        if (handover < best) {
            best = CW_MAX(pieces, handover);
            *path = first;
        }
        if (handover <= pieces)
            break;
        rules.shunned[rules.shunned_count++] = plan->slots[first.hops[0].slot].planned.receiver;
    }
    if (best < whole && cw_path_volume_left(plan, path) < query->load.size)
        take_head_start(plan, &rules, to, best, path);
    return best;
}
