#include "dpp/rib/best_routes.h"

#include "dpp/rib/policy/path.h"
#include "fib/choice.h"

typedef struct cw_candidate {
    const cw_route *route;
    cw_reach reach;
} candidate;

void cw_best_routes_free(cw_best_routes *best_routes)
{
    free(best_routes->items);
    free(best_routes->candidates);
}

static void add_best(cw_best_routes *best_routes, const cw_route_attributes *attributes,
                     cw_window window, cw_fib_link link)
{
    cw_best_route *last = best_routes->count ? &best_routes->items[best_routes->count - 1] : NULL;
    if (last && last->attributes == attributes && last->window.until == window.from) {
        last->window.until = window.until;
        return;
    }
    best_routes->items = cw_grow(best_routes->items, &best_routes->capacity, best_routes->count + 1,
                                 sizeof(cw_best_route));
    best_routes->items[best_routes->count++] = (cw_best_route){
        .attributes = attributes,
        .window = window,
        .bandwidth = cw_route_tighter(attributes->bandwidth, link.bandwidth),
        .max_bundle_size = cw_route_tighter(attributes->max_bundle_size, link.max_bundle_size)};
}

static void gather(cw_best_routes *best_routes, const cw_fib_row *row, cw_gateways *gateways,
                   cw_time now)
{
    best_routes->count = best_routes->candidate_count = 0;
    for (const cw_route *route = row->routes; route; route = cw_route_next(route)) {
        const cw_route_attributes *attributes = route->attributes;
        if (attributes->denied_by)
            continue;
        candidate item = {route, {.reachable = true}};
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            add_best(best_routes, attributes, attributes->window, item.reach.link);
        else if (gateways && !cw_eid_is_null(&attributes->gateway))
            item.reach = cw_gateways_reach(gateways, &attributes->gateway, now);
        best_routes->candidates = cw_grow(best_routes->candidates, &best_routes->candidate_capacity,
                                          best_routes->candidate_count + 1, sizeof item);
        best_routes->candidates[best_routes->candidate_count++] = item;
    }
}

/* This says which of the routes that are valid together take part in a choice. */
typedef struct eligibility {
    bool learned;          /* If this is false, neighbor and static routes take part instead. */
    bool at_home;          /* Only routes that stay in the domain take part. */
    const cw_reach *along; /* If this is set, only routes that leave by its link take part. */
} eligibility;

static bool is_eligible(const candidate *item, eligibility rules)
{
    const cw_route_attributes *attributes = item->route->attributes;
    return item->reach.reachable && cw_route_is_learned(attributes) == rules.learned &&
           !(rules.at_home && attributes->path_length) &&
           (!rules.along || rules.along->link.handle == item->reach.link.handle);
}

static const candidate *best_of(candidate *valid, size_t count, eligibility rules)
{
    cw_fib_choice choice;
    choice.count = 0;
    choice.more = NULL;
    for (candidate *item = valid; item < valid + count; item++)
        if (is_eligible(item, rules))
            cw_fib_choice_offer(&choice, &(cw_fib_match){.attributes = item->route->attributes,
                                                         .serial = item->route->serial,
                                                         .link.handle = item});
    const cw_fib_match *winner = cw_fib_choice_winner(&choice);
    const candidate *best = winner ? winner->link.handle : NULL;
    cw_fib_choice_free(&choice);
    return best;
}

/* Returns the learned route whose path a bundle would truly follow, if there is one. */
static const candidate *choose(candidate *valid, size_t count)
{
    eligibility learned = {.learned = true};
    for (size_t i = 0; i < count; i++) {
        const cw_route_attributes *attributes = valid[i].route->attributes;
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            return NULL;
        learned.at_home |= cw_route_is_claim(attributes);
    }

    /*
     * A static route decides the link, so only learned routes over that link are true paths. A
     * neighbor route does not matter, because it ends at its node.
     */
    const candidate *configured = best_of(valid, count, (eligibility){.learned = false});
    if (configured && configured->route->attributes->source->kind == CW_ROUTE_STATIC)
        learned.along = &configured->reach;
    const candidate *best = best_of(valid, count, learned);
    if (!best || !best->reach.through)
        return best;

    /* The path to the gateway must not cross a domain that loop detection would not see. */
    const cw_route_attributes *attributes = best->route->attributes;
    bool on_path =
        attributes->path_length && best->reach.through == cw_path_hash_domain(attributes->path[0]);
    return on_path ? best : NULL;
}

static cw_window window_of(const candidate *item)
{
    return item->route->attributes->window;
}

static int candidates_by_start(const void *left, const void *right)
{
    cw_time a = window_of(left).from, b = window_of(right).from;
    return (a > b) - (a < b);
}

/*
 * Steps from one window boundary to the next, and keeps the routes that are valid in between at the
 * front of the array.
 */
static size_t sweep(cw_best_routes *best_routes)
{
    candidate *all = best_routes->candidates;
    size_t total = best_routes->candidate_count, valid = 0, next = 0, work = 0;
    if (total > 1)
        qsort(all, total, sizeof *all, candidates_by_start);
    for (cw_window period = CW_ROUTE_ALWAYS; period.from != CW_NEVER; period.from = period.until) {
        while (next < total && window_of(&all[next]).from <= period.from)
            all[valid++] = all[next++];
        period.until = next < total ? window_of(&all[next]).from : CW_NEVER;
        for (size_t i = valid; i-- > 0;) {
            cw_time end = window_of(&all[i]).until;
            if (end <= period.from)
                all[i] = all[--valid];
            else
                period.until = CW_MIN(period.until, end);
        }
        const candidate *best = choose(all, valid);
        if (best)
            add_best(best_routes, best->route->attributes, period, best->reach.link);
        work += valid;
    }
    return work;
}

static int best_by_start(const void *left, const void *right)
{
    const cw_best_route *a = left, *b = right;
    if (a->window.from != b->window.from)
        return a->window.from > b->window.from ? 1 : -1;
    return (a->digest > b->digest) - (a->digest < b->digest);
}

size_t cw_best_routes_select(cw_best_routes *best_routes, const cw_fib_row *row,
                             cw_gateways *gateways, cw_time now)
{
    gather(best_routes, row, gateways, now);
    size_t work = sweep(best_routes);
    for (size_t i = 0; i < best_routes->count; i++) {
        cw_best_route *best = &best_routes->items[i];
        uint64_t key[] = {cw_fib_digest(best->attributes), (uint64_t)best->window.from,
                          (uint64_t)best->window.until, best->bandwidth, best->max_bundle_size};
        best->digest = cw_hash(key, sizeof key);
    }
    if (best_routes->count > 1)
        qsort(best_routes->items, best_routes->count, sizeof(cw_best_route), best_by_start);
    return work;
}
