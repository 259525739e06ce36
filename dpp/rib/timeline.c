#include "dpp/rib/timeline.h"

#include "dpp/rib/policy/path.h"
#include "fib/choice.h"

typedef struct cw_candidate {
    const cw_route *route;
    cw_reach reach;
} candidate;

void cw_timeline_free(cw_timeline *timeline)
{
    free(timeline->offers);
    free(timeline->candidates);
}

static void add_offer(cw_timeline *timeline, const cw_route_attributes *attributes,
                      cw_window window, cw_fib_link link)
{
    cw_offer *last = timeline->count ? &timeline->offers[timeline->count - 1] : NULL;
    if (last && last->attributes == attributes && last->window.until == window.from) {
        last->window.until = window.until;
        return;
    }
    timeline->offers =
        cw_grow(timeline->offers, &timeline->capacity, timeline->count + 1, sizeof(cw_offer));
    timeline->offers[timeline->count++] = (cw_offer){
        .attributes = attributes,
        .window = window,
        .bandwidth = cw_route_tighter(attributes->bandwidth, link.bandwidth),
        .max_bundle_size = cw_route_tighter(attributes->max_bundle_size, link.max_bundle_size)};
}

static void gather(cw_timeline *timeline, const cw_fib_row *row, cw_gateways *gateways, cw_time now)
{
    timeline->count = timeline->candidate_count = 0;
    for (const cw_route *route = row->routes; route; route = cw_route_next(route)) {
        const cw_route_attributes *attributes = route->attributes;
        if (attributes->denied_by)
            continue;
        candidate item = {route, {.reachable = true}};
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            add_offer(timeline, attributes, attributes->window, item.reach.link);
        else if (gateways && !cw_eid_is_null(&attributes->gateway))
            item.reach = cw_gateways_reach(gateways, &attributes->gateway, now);
        timeline->candidates = cw_grow(timeline->candidates, &timeline->candidate_capacity,
                                       timeline->candidate_count + 1, sizeof item);
        timeline->candidates[timeline->candidate_count++] = item;
    }
}

/* Which of the routes that are valid together take part in a choice. */
typedef struct contest {
    bool learned;          /* else neighbors and static routes */
    bool at_home;          /* only those that stay in the domain */
    const cw_reach *along; /* if set, only those that leave by its link */
} contest;

static bool takes_part(const candidate *item, contest rules)
{
    const cw_route_attributes *attributes = item->route->attributes;
    return item->reach.reachable && cw_route_is_learned(attributes) == rules.learned &&
           !(rules.at_home && attributes->path_length) &&
           (!rules.along || rules.along->link.handle == item->reach.link.handle);
}

static const candidate *best_of(candidate *valid, size_t count, contest rules)
{
    cw_fib_choice choice;
    choice.count = 0;
    choice.more = NULL;
    for (candidate *item = valid; item < valid + count; item++)
        if (takes_part(item, rules))
            cw_fib_choice_offer(&choice, &(cw_fib_match){.attributes = item->route->attributes,
                                                         .serial = item->route->serial,
                                                         .link.handle = item});
    const cw_fib_match *winner = cw_fib_choice_winner(&choice);
    const candidate *best = winner ? winner->link.handle : NULL;
    cw_fib_choice_free(&choice);
    return best;
}

/* The learned route whose path a bundle would truly follow, if there is one. */
static const candidate *choose(candidate *valid, size_t count)
{
    contest learned = {.learned = true};
    for (size_t i = 0; i < count; i++) {
        const cw_route_attributes *attributes = valid[i].route->attributes;
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            return NULL;
        learned.at_home |= cw_route_is_claim(attributes);
    }

    /* A static route overrides the path. A neighbor's is harmless: it ends at the node. */
    const candidate *configured = best_of(valid, count, (contest){.learned = false});
    if (configured && configured->route->attributes->source->kind == CW_ROUTE_STATIC)
        learned.along = &configured->reach;
    const candidate *best = best_of(valid, count, learned);
    if (!best || !best->reach.through)
        return best;

    /* The way to the gateway must not cross a domain that loop detection would not see. */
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

/* Goes from one boundary to the next, with the routes valid in between at the array's front. */
static size_t sweep(cw_timeline *timeline)
{
    candidate *all = timeline->candidates;
    size_t total = timeline->candidate_count, valid = 0, next = 0, work = 0;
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
            add_offer(timeline, best->route->attributes, period, best->reach.link);
        work += valid;
    }
    return work;
}

static int offers_by_start(const void *left, const void *right)
{
    const cw_offer *a = left, *b = right;
    if (a->window.from != b->window.from)
        return a->window.from > b->window.from ? 1 : -1;
    return (a->digest > b->digest) - (a->digest < b->digest);
}

size_t cw_timeline_draw(cw_timeline *timeline, const cw_fib_row *row, cw_gateways *gateways,
                        cw_time now)
{
    gather(timeline, row, gateways, now);
    size_t work = sweep(timeline);
    for (size_t i = 0; i < timeline->count; i++) {
        cw_offer *offer = &timeline->offers[i];
        uint64_t key[] = {cw_fib_digest(offer->attributes), (uint64_t)offer->window.from,
                          (uint64_t)offer->window.until, offer->bandwidth, offer->max_bundle_size};
        offer->digest = cw_hash(key, sizeof key);
    }
    if (timeline->count > 1)
        qsort(timeline->offers, timeline->count, sizeof(cw_offer), offers_by_start);
    return work;
}
