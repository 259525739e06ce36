#include "dpp/rib/planned.h"

#include "base/log.h"
#include "fib/plan/search.h"

enum {
    NODES_MAX = 4096,
    WINDOWS_MAX = 64,       /* One node has this many, counting the times of holding. */
    WINDOWS_IN_ALL = 32768, /* With many nodes, each has its share of these. */
    SEARCHES_PER_WINDOW = 4,
};

/* An offer is one pattern of an advertisement. */
typedef struct cw_planned_offer {
    cw_pattern pattern;
    cw_eid *gateway;
    cw_route_attributes attributes;
} offer;

typedef struct cw_planned_node {
    uint64_t number;
    const offer *offer;
    cw_time due;
    cw_time starts[WINDOWS_MAX]; /* of its routes in the table */
    size_t count;
} node;

static void free_offers(cw_planned *planned)
{
    for (size_t i = 0; i < planned->offer_count; i++)
        free(planned->offers[i].gateway);
    free(planned->offers);
    planned->offers = NULL;
    planned->offer_count = planned->node_count = 0;
}

void cw_planned_set(cw_planned *planned, const cw_advertisement *advertisements, size_t count)
{
    free_offers(planned);
    size_t capacity = 0;
    for (const cw_advertisement *it = advertisements; it < advertisements + count; it++) {
        for (size_t i = 0; it->from_plan && i < it->pattern_count; i++) {
            planned->offers =
                cw_grow(planned->offers, &capacity, planned->offer_count + 1, sizeof(offer));
            planned->offers[planned->offer_count++] =
                (offer){it->patterns[i],
                        cw_eid_clone(&it->gateway),
                        {.window = it->window,
                         .metric = it->metric,
                         .bandwidth = it->bandwidth,
                         .max_bundle_size = it->max_bundle_size}};
        }
    }
    planned->outdated = true;
}

static void retire(cw_planned *planned, const cw_route_source **source)
{
    if (*source)
        cw_fib_source_retire(planned->fib, *source);
    *source = NULL;
}

void cw_planned_free(cw_planned *planned)
{
    free_offers(planned);
    free(planned->nodes);
    retire(planned, &planned->former);
    retire(planned, &planned->source);
}

static void add_node(cw_planned *planned, uint64_t number, const offer *by)
{
    for (size_t i = planned->node_count; i-- > 0 && planned->nodes[i].number == number;)
        if (cw_eid_equal(planned->nodes[i].offer->gateway, by->gateway))
            return;
    planned->nodes =
        cw_grow(planned->nodes, &planned->node_capacity, planned->node_count + 1, sizeof(node));
    planned->nodes[planned->node_count++] = (node){number, by, .due = CW_ALWAYS};
}

static void list_nodes(cw_planned *planned, const char *domain)
{
    planned->outdated = false;
    planned->node_count = 0;
    planned->due = CW_ALWAYS;
    retire(planned, &planned->former);
    planned->former = planned->source;
    planned->source = planned->former
                          ? cw_fib_source_resume(planned->fib, planned->former)
                          : cw_fib_source_new(planned->fib, CW_ROUTE_ADVERTISED, domain);
    for (uint32_t i = 0; planned->plan && i < planned->plan->node_count; i++) {
        cw_eid eid = cw_eid_from_packed(planned->plan->nodes[i], 0);
        for (const offer *by = planned->offers; by < planned->offers + planned->offer_count; by++) {
            if (!cw_pattern_matches(&by->pattern, &eid))
                continue;
            if (planned->node_count == NODES_MAX) {
                cw_log_warning("only the first %d nodes of the contact plan are advertised",
                               NODES_MAX);
                return;
            }
            add_node(planned, planned->plan->nodes[i], by);
        }
    }
}

typedef struct series {
    cw_route_attributes items[WINDOWS_MAX];
    size_t count, room;
} series;

/* Windows that follow on and say the same are joined, so they do not show the contacts behind. */
static void append(series *all, cw_route_attributes next, cw_window window)
{
    next.window =
        (cw_window){CW_MAX(next.window.from, window.from), CW_MIN(next.window.until, window.until)};
    if (next.window.from >= next.window.until)
        return;
    cw_route_attributes *last = all->count ? &all->items[all->count - 1] : NULL;
    if (last && last->window.until == next.window.from && last->held_until == next.held_until &&
        last->bandwidth == next.bandwidth)
        last->window.until = next.window.until;
    else if (all->count < all->room)
        all->items[all->count++] = next;
}

/* Returns when a bundle would have to set out to arrive as soon, if it never had to wait. */
static cw_time end_of_waiting(const cw_plan *plan, const cw_path *path)
{
    cw_time time = cw_path_arrival(path);
    for (size_t hop = 0; hop < path->hop_count; hop++)
        time -= plan->slots[path->hops[hop].slot].planned.contact.delay;
    return time;
}

/* Follows each earliest path until it closes. The first window has no start, since it has begun. */
static void survey(const cw_plan *plan, uint64_t from, uint64_t to, cw_route_attributes base,
                   cw_time now, series *all)
{
    if (from == to) {
        append(all, base, CW_ROUTE_ALWAYS);
        return;
    }
    cw_plan_query query = {from, .load = {CW_MAX(now, base.window.from), 0, CW_PLAN_UNBOOKED}};
    cw_time start = CW_ALWAYS;
    cw_path path;
    for (size_t searches = SEARCHES_PER_WINDOW * all->room;
         searches && all->count < all->room && query.load.ready < base.window.until &&
         cw_plan_search(plan, &query, to, &path);
         searches--) {
        cw_time opens = end_of_waiting(plan, &path), last = cw_path_last_departure(plan, &path, 0);
        cw_time closes = last == CW_NEVER ? last : CW_MAX(last, query.load.ready) + 1;
        cw_route_attributes open = base;
        open.bandwidth = cw_route_tighter(base.bandwidth, cw_path_rate(plan, &path));
        if (opens > query.load.ready) {
            cw_route_attributes held = open;
            held.held_until = opens;
            append(all, held, (cw_window){start, CW_MIN(opens, closes)});
            start = opens;
        }
        append(all, open, (cw_window){start, closes});
        start = query.load.ready = closes;
    }
}

/*
 * A later path with more light time sets out sooner, though it arrives later. A peer would take its
 * route for the better one, and wait for it. So no time of holding ends after the next one does.
 */
static void level_holding(series *all)
{
    for (size_t i = all->count; i-- > 1;) {
        cw_route_attributes *earlier = &all->items[i - 1];
        const cw_route_attributes *later = &all->items[i];
        if (earlier->held_until)
            earlier->held_until = CW_MIN(
                earlier->held_until, later->held_until ? later->held_until : later->window.from);
    }
}

static void renew(cw_planned *planned, node *it, const cw_eid *self, cw_time now)
{
    cw_route_attributes base = it->offer->attributes;
    base.source = planned->source;
    if (!cw_eid_same_node(it->offer->gateway, self))
        base.gateway = *it->offer->gateway;
    const cw_eid *from = cw_eid_is_null(&base.gateway) ? self : &base.gateway;
    series all = {.room = CW_MIN(WINDOWS_IN_ALL / planned->node_count, WINDOWS_MAX)};
    if (from->scheme == CW_EID_IPN)
        survey(planned->plan, cw_eid_packed_node(from), it->number, base, now, &all);
    level_holding(&all);

    cw_eid eid = cw_eid_from_packed(it->number, 0);
    cw_pattern pattern = cw_pattern_from_eid(&eid);
    while (it->count)
        cw_fib_remove(planned->fib, &pattern, base.source, it->starts[--it->count], &base.gateway);
    it->due = CW_NEVER;
    for (const cw_route_attributes *route = all.items; route < all.items + all.count; route++) {
        const cw_route_attributes *shared = cw_fib_share(planned->fib, route);
        cw_fib_add(planned->fib, &pattern, shared, SIZE_MAX);
        cw_fib_release(planned->fib, shared);
        it->starts[it->count++] = route->window.from;

        /* Nothing changes when a time of holding gives way to its own window. */
        bool opens = route->held_until == route->window.until && route + 1 < all.items + all.count;
        if (!opens && route->window.until > now)
            it->due = CW_MIN(it->due, route->window.until);
    }
}

bool cw_planned_work(cw_planned *planned, const char *domain, const cw_eid *self, cw_time now)
{
    if (planned->outdated)
        list_nodes(planned, domain);
    if (planned->due > now)
        return false;
    cw_time due = CW_NEVER;
    for (node *it = planned->nodes; it < planned->nodes + planned->node_count; it++) {
        if (it->due <= now) {
            renew(planned, it, self, now);
            return true;
        }
        due = CW_MIN(due, it->due);
    }
    planned->due = due;
    retire(planned, &planned->former);
    return false;
}
