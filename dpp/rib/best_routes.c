#include "dpp/rib/best_routes.h"

#include "dpp/rib/policy/path.h"
#include "fib/choice.h"

enum {
    CONTACTS_AHEAD = 64,   /* Routes are cut to this many of their link's contacts. */
    CANDIDATES_MAX = 4096, /* Only a peer that piles windows on one another brings so many. */
};

/* A candidate is a route, or one opening of it. */
typedef struct cw_candidate {
    const cw_route *route;
    cw_reach reach;
    cw_window window;
} candidate;

void cw_best_routes_free(cw_best_routes *best_routes)
{
    free(best_routes->items);
    free(best_routes->candidates);
}

static void add_best(cw_best_routes *best_routes, const cw_route_attributes *attributes,
                     cw_window window, cw_time held_until, cw_fib_link link)
{
    cw_best_route *last = best_routes->count ? &best_routes->items[best_routes->count - 1] : NULL;
    if (last && last->attributes == attributes && last->window.until == window.from &&
        last->held_until == held_until) {
        last->window.until = window.until;
        return;
    }
    best_routes->items = cw_grow(best_routes->items, &best_routes->capacity, best_routes->count + 1,
                                 sizeof(cw_best_route));
    best_routes->items[best_routes->count++] = (cw_best_route){
        .attributes = attributes,
        .window = window,
        .held_until = held_until,
        .bandwidth = cw_route_tighter(attributes->bandwidth, link.bandwidth),
        .max_bundle_size = cw_route_tighter(attributes->max_bundle_size, link.max_bundle_size)};
}

static void add_candidate(cw_best_routes *best_routes, candidate item)
{
    best_routes->candidates = cw_grow(best_routes->candidates, &best_routes->candidate_capacity,
                                      best_routes->candidate_count + 1, sizeof item);
    best_routes->candidates[best_routes->candidate_count++] = item;
}

/*
 * Routes are cut up to a horizon that depends on their link alone. If it depended on the other
 * routes, then what this node advertises could move it, and the domains might never settle.
 */
typedef struct horizon {
    const cw_eid *gateway;
    cw_time time;
    cw_time moves_at; /* This is the end of the first contact. */
} horizon;

static void find_horizon(horizon *it, const cw_rib_host *host, const cw_eid *gateway, cw_time now)
{
    if (it->gateway && cw_eid_equal(it->gateway, gateway))
        return;
    *it = (horizon){gateway, now, CW_NEVER};
    for (size_t i = 0; i < CONTACTS_AHEAD && it->time != CW_NEVER; i++) {
        it->time = host->next_contact(host->resolve_context, gateway, it->time).until;
        it->moves_at = CW_MIN(it->moves_at, it->time);
    }
}

/* Beyond the horizon, the rest of the route's window counts as open for now. */
static void add_openings(cw_best_routes *best_routes, const cw_fib_row *row, candidate item,
                         const cw_rib_host *host, horizon *ahead, cw_time now)
{
    const cw_route_attributes *attributes = item.route->attributes;
    cw_fib_contacts contacts = {host->next_contact, host->resolve_context};
    find_horizon(ahead, host, &attributes->gateway, now);
    for (cw_time at = now;
         cw_route_next_opening(row->routes, attributes, contacts, at, &item.window);
         at = item.window.until) {
        if (item.window.from >= ahead->time || best_routes->candidate_count >= CANDIDATES_MAX) {
            item.window.until = attributes->window.until;
            best_routes->renew_at = CW_MIN(best_routes->renew_at, ahead->moves_at);
        }
        add_candidate(best_routes, item);
    }
}

static void gather(cw_best_routes *best_routes, const cw_fib_row *row, cw_gateways *gateways,
                   cw_time now)
{
    best_routes->count = best_routes->candidate_count = 0;
    best_routes->scheduled = false;
    best_routes->renew_at = CW_NEVER;
    horizon ahead = {0};
    for (const cw_route *route = row->routes; route; route = cw_route_next(route))
        best_routes->scheduled |= cw_route_is_scheduled(route->attributes);

    for (const cw_route *route = row->routes; route; route = cw_route_next(route)) {
        const cw_route_attributes *attributes = route->attributes;
        if (attributes->denied_by)
            continue;
        candidate item = {route, {.reachable = true}, attributes->window};
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            add_best(best_routes, attributes, item.window, attributes->held_until, item.reach.link);
        else if (gateways && !cw_eid_is_null(&attributes->gateway))
            item.reach = cw_gateways_reach(gateways, &attributes->gateway, now);
        if (gateways && best_routes->scheduled && item.reach.scheduled &&
            cw_route_is_learned(attributes))
            add_openings(best_routes, row, item, gateways->host, &ahead, now);
        else
            add_candidate(best_routes, item);
    }
}

/* In a period, the first `open` candidates are open, and those from `next` on open later. */
typedef struct period {
    cw_window window;
    size_t open, next;
} period;

/* This says which of the routes take part in a choice. */
typedef struct eligibility {
    bool learned;          /* If this is false, the routes that no peer gave take part instead. */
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

static cw_time goes_on(const candidate *item, const period *at)
{
    return cw_route_goes_on(item->route->attributes, item->window.from, at->window.from);
}

static void offer(cw_fib_choice *choice, candidate *item, const period *at, eligibility rules)
{
    if (is_eligible(item, rules))
        cw_fib_choice_offer(
            choice,
            &(cw_fib_match){.attributes = item->route->attributes,
                            .serial = item->route->serial,
                            .goes_on = goes_on(item, at),
                            .opens = item->window.from > at->window.from ? item->window.from : 0,
                            .link.handle = item});
}

/* Returns whether the candidate at `index`, and so each one after it, opens too late to win. */
static bool is_decided(const cw_best_routes *best_routes, const cw_fib_choice *choice, size_t index)
{
    const cw_fib_match *winner = cw_fib_choice_winner(choice);
    return winner && winner->goes_on < best_routes->candidates[index].window.from &&
           (!cw_route_is_stale(winner->attributes) || index >= best_routes->live_end);
}

static const candidate *best_of(const cw_best_routes *best_routes, const period *at,
                                eligibility rules)
{
    cw_fib_choice choice;
    choice.count = 0;
    choice.more = NULL;
    for (size_t i = 0; i < at->open; i++)
        offer(&choice, &best_routes->candidates[i], at, rules);
    for (size_t i = at->next;
         rules.learned && i < best_routes->candidate_count && !is_decided(best_routes, &choice, i);
         i++)
        offer(&choice, &best_routes->candidates[i], at, rules);
    const cw_fib_match *winner = cw_fib_choice_winner(&choice);
    const candidate *best = winner ? winner->link.handle : NULL;
    cw_fib_choice_free(&choice);
    return best;
}

/* Returns the learned route whose path a bundle would truly follow, if there is one. */
static const candidate *choose(const cw_best_routes *best_routes, const period *at)
{
    eligibility learned = {.learned = true};
    for (size_t i = 0; i < at->open; i++) {
        const cw_route_attributes *attributes = best_routes->candidates[i].route->attributes;
        if (attributes->source->kind == CW_ROUTE_ADVERTISED)
            return NULL;
        learned.at_home |= cw_route_is_claim(attributes);
    }

    /*
     * A static route or one by the plan decides the link, so only learned routes over that link are
     * true paths. A neighbor route does not matter, because it ends at its node.
     */
    const candidate *configured = best_of(best_routes, at, (eligibility){.learned = false});
    if (configured && configured->route->attributes->source->kind != CW_ROUTE_NEIGHBOR)
        learned.along = &configured->reach;
    const candidate *best = best_of(best_routes, at, learned);
    if (!best || !best->reach.through)
        return best;

    /* The path to the gateway must not cross a domain that loop detection would not see. */
    const cw_route_attributes *attributes = best->route->attributes;
    bool on_path =
        attributes->path_length && best->reach.through == cw_path_hash_domain(attributes->path[0]);
    return on_path ? best : NULL;
}

static int candidates_by_start(const void *left, const void *right)
{
    cw_time a = ((const candidate *)left)->window.from, b = ((const candidate *)right)->window.from;
    return (a > b) - (a < b);
}

/* Moves on to the period that starts at `from`, and keeps what is open in it at the front. */
static void enter(cw_best_routes *best_routes, period *at, cw_time from)
{
    candidate *all = best_routes->candidates;
    size_t total = best_routes->candidate_count;
    while (at->next < total && all[at->next].window.from <= from)
        all[at->open++] = all[at->next++];
    at->window = (cw_window){from, at->next < total ? all[at->next].window.from : CW_NEVER};
    for (size_t i = at->open; i-- > 0;) {
        cw_time end = all[i].window.until, held = goes_on(&all[i], at);
        if (end <= from)
            all[i] = all[--at->open];
        else
            at->window.until = CW_MIN(at->window.until, held ? CW_MIN(held, end) : end);
    }
}

/* Steps from one boundary to the next. Returns a measure of the work. */
static size_t sweep(cw_best_routes *best_routes)
{
    candidate *all = best_routes->candidates;
    size_t *live_end = &best_routes->live_end, work = 0;
    if (best_routes->candidate_count > 1)
        qsort(all, best_routes->candidate_count, sizeof *all, candidates_by_start);
    *live_end = best_routes->candidate_count;
    while (*live_end && cw_route_is_stale(all[*live_end - 1].route->attributes))
        --*live_end;
    for (period at = {.window.until = CW_ALWAYS}; at.window.until != CW_NEVER; work += at.open) {
        enter(best_routes, &at, at.window.until);
        const candidate *best = choose(best_routes, &at);
        if (best)
            add_best(best_routes, best->route->attributes, at.window, goes_on(best, &at),
                     best->reach.link);
    }
    return work;
}

/*
 * A peer takes only so many routes for a pattern. Where there are more, the latest times of holding
 * are left out, so that they do not crowd out the windows themselves.
 */
static void trim(cw_best_routes *best_routes, cw_time now)
{
    cw_best_route *items = best_routes->items;
    size_t past = 0, kept = best_routes->count;
    while (past < best_routes->count && items[past].window.until <= now)
        past++;
    if (best_routes->count - past <= CW_FIB_PATTERN_ROUTES_MAX)
        return;
    best_routes->renew_at = CW_MIN(best_routes->renew_at, items[past].window.until);
    size_t excess = best_routes->count - past - CW_FIB_PATTERN_ROUTES_MAX;
    for (size_t i = best_routes->count; i-- > 0;) {
        if (excess && items[i].window.until <= items[i].attributes->window.from)
            excess--;
        else
            items[--kept] = items[i];
    }
    best_routes->count -= kept;
    memmove(items, items + kept, best_routes->count * sizeof *items);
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
        best->marked_stale =
            cw_route_is_stale(best->attributes) && cw_route_outlasts_peering(best->attributes, now);
        uint64_t key[] = {cw_fib_digest(best->attributes),
                          (uint64_t)best->window.from,
                          (uint64_t)best->window.until,
                          best->bandwidth,
                          best->max_bundle_size,
                          (uint64_t)best->held_until,
                          best->marked_stale};
        best->digest = cw_hash(key, sizeof key);
    }
    if (best_routes->count > 1)
        qsort(best_routes->items, best_routes->count, sizeof(cw_best_route), best_by_start);
    trim(best_routes, now);
    return work;
}
