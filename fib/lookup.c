#include "fib/lookup.h"

#include "fib/choice.h"
#include "fib/state.h"

/* A resolution is one query, with the gateways that it is in the middle of resolving. */
struct resolution {
    const cw_fib *fib;
    const cw_fib_query *query;
    const cw_eid *stack[CW_FIB_DEPTH_MAX + 1];
    size_t depth, nested;
    bool in_transit;
};

/*
 * Two kinds of route exclude others without being chosen, so that no bundle goes back where it came
 * from. Our domain's claim to a node excludes routes out of the domain that are no more specific. A
 * route whose link is waiting excludes all that are less specific. Each member is the score that a
 * route must reach.
 */
typedef struct min_scores {
    uint32_t leaving, all;
} min_scores;

/*
 * This is the search for one EID. It runs again if it finds a minimum score that it should have
 * applied.
 */
struct search {
    cw_fib_visitor visitor;
    struct resolution *resolution;
    min_scores applied, found;
    /* It is the lowest score of a route out of the domain that was weighed. */
    uint32_t lowest_leaving;
    cw_fib_verdict furthest; /* This is the verdict of the routes in `nearest`. */
    cw_fib_choice usable, nearest;
    bool scheduled; /* A peer gave times to one of the routes that were weighed. */
};

static bool find(struct resolution *resolution, const cw_eid *eid, cw_fib_match *match);

static bool may_nest(const struct resolution *resolution, const cw_eid *gateway)
{
    for (size_t i = 0; i < resolution->depth; i++)
        if (cw_eid_same_node(resolution->stack[i], gateway))
            return false;
    return resolution->depth <= CW_FIB_DEPTH_MAX && resolution->nested < CW_FIB_NESTED_MAX;
}

/* Fills in the link, and returns CW_FIB_CHOSEN if the gateway can be reached now. */
static cw_fib_verdict resolve(struct resolution *resolution, const cw_eid *gateway,
                              cw_fib_match *match)
{
    cw_fib_link_state state =
        resolution->query->resolve(resolution->query->context, gateway, &match->link);
    if (state != CW_FIB_NO_LINK) {
        match->last = match->attributes;
        return state == CW_FIB_LINK_READY ? CW_FIB_CHOSEN : CW_FIB_WAITING;
    }
    if (!may_nest(resolution, gateway))
        return CW_FIB_UNRESOLVED;
    resolution->nested++;
    cw_fib_match onward;
    if (!find(resolution, gateway, &onward) && onward.verdict < CW_FIB_TOO_LARGE)
        return CW_FIB_UNRESOLVED;
    match->last = onward.last;
    match->link = onward.link;
    return onward.verdict;
}

static cw_fib_verdict check_limits(const cw_fib_query *query, cw_fib_match *match,
                                   cw_fib_verdict resolved)
{
    if (resolved == CW_FIB_UNRESOLVED)
        return resolved;
    cw_fib_link *link = &match->link;
    const cw_route_attributes *attributes = match->attributes;
    link->bandwidth = cw_route_tighter(link->bandwidth, attributes->bandwidth);
    link->max_bundle_size = cw_route_tighter(link->max_bundle_size, attributes->max_bundle_size);
    return link->max_bundle_size && query->size > link->max_bundle_size ? CW_FIB_TOO_LARGE
                                                                        : resolved;
}

/* Returns why the route cannot be used whatever the others are, or CW_FIB_CHOSEN. */
static cw_fib_verdict check(const struct search *search, cw_fib_match *match)
{
    const cw_route_attributes *attributes = match->attributes;
    const cw_fib_query *query = search->resolution->query;
    if (attributes->denied_by)
        return CW_FIB_DENIED;
    if (!cw_route_is_valid_at(attributes, query->time))
        return CW_FIB_OUT_OF_WINDOW;
    if (attributes->path_length && match->score < search->applied.leaving)
        return CW_FIB_OWN_PATTERN;
    if (cw_eid_is_null(&attributes->gateway))
        return CW_FIB_ANNOUNCE_ONLY;
    return check_limits(query, match, resolve(search->resolution, &attributes->gateway, match));
}

/* Of the routes that cannot be used, only those that passed the most checks are kept. */
static void offer(struct search *search, const cw_fib_match *match)
{
    if (match->verdict == CW_FIB_CHOSEN) {
        cw_fib_choice_offer(&search->usable, match);
        return;
    }
    if (match->verdict > search->furthest) {
        search->furthest = match->verdict;
        search->nearest.count = 0;
    }
    if (match->verdict == search->furthest)
        cw_fib_choice_offer(&search->nearest, match);
}

static void note_claim(min_scores *found, const cw_fib_match *match, cw_time time)
{
    if (cw_route_is_claim(match->attributes) && cw_route_is_valid_at(match->attributes, time))
        found->leaving = CW_MAX(found->leaving, match->score + 1);
}

static void note_waiting(min_scores *found, const cw_fib_match *match)
{
    if (match->verdict == CW_FIB_WAITING && !cw_route_is_stale(match->attributes))
        found->all = CW_MAX(found->all, match->score);
}

static void weigh(struct search *search, cw_fib_match *match)
{
    note_claim(&search->found, match, search->resolution->query->time);
    search->scheduled |= cw_route_is_scheduled(match->attributes);
    if (cw_fib_choice_outranks(&search->usable, match))
        return;
    match->verdict = check(search, match);
    offer(search, match);
    note_waiting(&search->found, match);
    if (match->attributes->path_length && match->score >= search->applied.leaving)
        search->lowest_leaving = CW_MIN(search->lowest_leaving, match->score);

    uint32_t *floor = &search->visitor.floor;
    *floor = CW_MAX(*floor, search->found.all);
    if (match->verdict == CW_FIB_CHOSEN && !cw_route_is_stale(match->attributes))
        *floor = CW_MAX(*floor, match->score);
}

static cw_fib_match match_of(const cw_fib_entry *entry, const cw_route *route, cw_time time)
{
    cw_fib_match match = {.attributes = route->attributes,
                          .serial = route->serial,
                          .goes_on = cw_route_goes_on(route->attributes, time, time),
                          .routes = cw_route_visible(entry->routes)};
    cw_fib_entry_pattern(entry, &match.pattern);
    match.score = cw_pattern_score(&match.pattern);
    return match;
}

static void weigh_entry(cw_fib_visitor *visitor, const cw_fib_entry *entry)
{
    struct search *search = CW_CONTAINER(visitor, struct search, visitor);
    for (const cw_route *at = cw_route_visible(entry->routes); at; at = cw_route_next(at)) {
        cw_fib_match match = match_of(entry, at, search->resolution->query->time);
        weigh(search, &match);
    }
}

/* Puts the EID on the stack, where it stays until end_search. */
static void run_search(struct search *search, struct resolution *resolution, const cw_eid *eid)
{
    resolution->stack[resolution->depth++] = eid;
    search->resolution = resolution;
    search->applied = (min_scores){0};
    search->scheduled = false;
    search->usable.more = search->nearest.more = NULL;
    for (;;) {
        search->visitor = (cw_fib_visitor){weigh_entry, search->applied.all};
        search->found = search->applied;
        search->lowest_leaving = UINT32_MAX;
        search->furthest = CW_FIB_NO_ROUTE;
        search->usable.count = search->nearest.count = 0;
        cw_fib_index_match(&resolution->fib->index, eid, &search->visitor);

        const cw_fib_match *winner = cw_fib_choice_winner(&search->usable);
        if (search->lowest_leaving < search->found.leaving)
            search->applied.leaving = search->found.leaving;
        else if (winner && winner->score < search->found.all)
            search->applied.all = search->found.all;
        else
            return;
    }
}

static const cw_fib_match *result_of(const struct search *search)
{
    return cw_fib_choice_winner(search->usable.count ? &search->usable : &search->nearest);
}

/*
 * Returns the best route, if its link is waiting and the one in its place has a longer path. That
 * one may lead to a domain which is waiting too, and whose own detour leads back here.
 */
static const cw_fib_match *worth_waiting_for(const struct search *search)
{
    if (search->furthest != CW_FIB_WAITING || !search->usable.count)
        return NULL;
    const cw_fib_match *best = cw_fib_choice_winner(&search->nearest);
    bool longer = result_of(search)->attributes->path_length > best->attributes->path_length;
    return longer && !cw_fib_choice_outranks(&search->usable, best) ? best : NULL;
}

/* An outlook ranks routes by their next openings, as the advertisements of this node do. */
struct outlook {
    cw_fib_visitor visitor;
    const struct search *search;
    uint32_t ceiling; /* No route with a higher score takes part. */
    cw_fib_choice choice;
    cw_fib_match resolved; /* The windows of a series share a gateway, which is resolved once. */
};

static cw_fib_verdict resolve_again(struct outlook *outlook, cw_fib_match *match)
{
    cw_fib_match *known = &outlook->resolved;
    const cw_eid *gateway = &match->attributes->gateway;
    if (!known->attributes || !cw_eid_equal(&known->attributes->gateway, gateway)) {
        *known = (cw_fib_match){.attributes = match->attributes};
        known->verdict = resolve(outlook->search->resolution, gateway, known);
    }
    match->link = known->link;
    match->last = known->last == known->attributes ? match->attributes : known->last;
    return known->verdict;
}

static void foresee(struct outlook *outlook, cw_fib_match *match)
{
    const cw_route_attributes *attributes = match->attributes;
    const cw_fib_query *query = outlook->search->resolution->query;
    cw_fib_contacts contacts = {query->next_contact, query->context};
    cw_window opening;
    if (match->score > outlook->ceiling || attributes->denied_by ||
        cw_eid_is_null(&attributes->gateway) ||
        (attributes->path_length && match->score < outlook->search->found.leaving) ||
        !cw_route_next_opening(match->routes, attributes, contacts, query->time, &opening))
        return;
    match->goes_on = cw_route_goes_on(attributes, opening.from, query->time);
    match->opens = opening.from > query->time ? opening.from : 0;
    if (cw_fib_choice_outranks(&outlook->choice, match))
        return;
    match->verdict = check_limits(query, match, resolve_again(outlook, match));
    if (match->verdict != CW_FIB_CHOSEN && match->verdict != CW_FIB_WAITING)
        return;
    if (!cw_route_is_valid_at(attributes, query->time))
        match->verdict = CW_FIB_OUT_OF_WINDOW;
    cw_fib_choice_offer(&outlook->choice, match);
}

static void foresee_entry(cw_fib_visitor *visitor, const cw_fib_entry *entry)
{
    struct outlook *outlook = CW_CONTAINER(visitor, struct outlook, visitor);
    for (const cw_route *at = cw_route_visible(entry->routes); at; at = cw_route_next(at)) {
        cw_fib_match match = match_of(entry, at, outlook->search->resolution->query->time);
        foresee(outlook, &match);
    }
}

/*
 * Replaces `usable` with the route that delivers soonest, which may have to be waited for. Only a
 * bundle in transit waits for a more specific one: its sender may have been promised that.
 */
static void look_ahead(const struct search *search, cw_fib_match *usable)
{
    struct resolution *resolution = search->resolution;
    struct outlook outlook = {.visitor = {foresee_entry, usable->score},
                              .search = search,
                              .ceiling = resolution->in_transit ? UINT32_MAX : usable->score};
    resolution->nested = 0;
    cw_fib_index_match(&resolution->fib->index, resolution->query->destination, &outlook.visitor);
    const cw_fib_match *best = cw_fib_choice_winner(&outlook.choice);
    /* To wait for a window in place of being held for it would only add a light time. */
    bool no_sooner = best && best->goes_on >= usable->goes_on && best->score == usable->score &&
                     cw_eid_equal(&best->attributes->gateway, &usable->attributes->gateway);
    if (best && !no_sooner) {
        /* Nobody knows when a link that is down will be back, so its route gives way as usual. */
        bool down = best->verdict == CW_FIB_WAITING && !best->opens;
        bool may_detour = !resolution->in_transit ||
                          (best->score == usable->score &&
                           usable->attributes->path_length <= best->attributes->path_length);
        if (!down || !may_detour)
            *usable = *best;
    }
    cw_fib_choice_free(&outlook.choice);
}

static cw_fib_match conclude(const struct search *search)
{
    const struct resolution *resolution = search->resolution;
    const cw_fib_match *result = result_of(search);
    if (!result)
        return (cw_fib_match){.verdict = CW_FIB_NO_ROUTE};
    const cw_fib_match *waiting = resolution->in_transit ? worth_waiting_for(search) : NULL;
    bool timed = search->scheduled && search->usable.count && resolution->depth == 1 &&
                 (resolution->in_transit || result->goes_on);
    if (waiting && !(timed && cw_route_is_learned(waiting->attributes)))
        return *waiting;
    cw_fib_match match = *result;
    if (timed)
        look_ahead(search, &match);
    return match;
}

static void end_search(struct search *search)
{
    search->resolution->depth--;
    cw_fib_choice_free(&search->usable);
    cw_fib_choice_free(&search->nearest);
}

static bool find(struct resolution *resolution, const cw_eid *eid, cw_fib_match *match)
{
    struct search search;
    run_search(&search, resolution, eid);
    *match = conclude(&search);
    end_search(&search);
    return match->verdict == CW_FIB_CHOSEN;
}

bool cw_fib_lookup(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match)
{
    return find(&(struct resolution){.fib = fib, .query = query}, query->destination, match);
}

bool cw_fib_lookup_in_transit(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match)
{
    struct resolution resolution = {.fib = fib, .query = query, .in_transit = true};
    return find(&resolution, query->destination, match);
}

void cw_fib_prefetch(const cw_fib *fib, const uint64_t *nodes, size_t count)
{
    cw_fib_index_prefetch(&fib->index, nodes, count);
}

bool cw_fib_resolve(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match)
{
    static const cw_eid nobody;
    struct resolution resolution = {.fib = fib, .query = query, .stack = {&nobody}, .depth = 1};
    *match = (cw_fib_match){0};
    match->verdict = resolve(&resolution, query->destination, match);
    return match->verdict == CW_FIB_CHOSEN;
}

/* An explanation judges every matching route against a finished search. */
typedef struct explanation {
    cw_fib_visitor visitor;
    struct search search;
    cw_fib_match *matches;
    size_t count, capacity;
} explanation;

static void keep(explanation *all, const cw_fib_match *match)
{
    all->matches = cw_grow(all->matches, &all->capacity, all->count + 1, sizeof *match);
    all->matches[all->count++] = *match;
}

static void collect_entry(cw_fib_visitor *visitor, const cw_fib_entry *entry)
{
    explanation *all = CW_CONTAINER(visitor, explanation, visitor);
    for (const cw_route *at = cw_route_visible(entry->routes); at; at = cw_route_next(at)) {
        cw_fib_match match = match_of(entry, at, all->search.resolution->query->time);
        note_claim(&all->search.applied, &match, all->search.resolution->query->time);
        if (match.serial != all->matches[0].serial)
            keep(all, &match);
    }
}

/* Applies the search's rules to the routes that it did not choose, most of which it never saw. */
static void judge(struct search *search, cw_fib_match *others, size_t count)
{
    for (cw_fib_match *match = others; match < others + count; match++) {
        search->resolution->nested = 0;
        match->verdict = check(search, match);
        note_waiting(&search->found, match);
    }
    for (cw_fib_match *match = others; match < others + count; match++) {
        if (match->verdict == CW_FIB_CHOSEN)
            match->verdict = search->usable.count && match->score >= search->found.all
                                 ? cw_fib_choice_verdict(&search->usable, match)
                                 : CW_FIB_LOST_SCORE;
        /* The best of the usable routes is among the others only if it gave way to a later one. */
        if (match->verdict == CW_FIB_CHOSEN)
            match->verdict = CW_FIB_LOST_LATER;
    }
}

static int nearest_first(const void *left, const void *right)
{
    const cw_fib_match *a = left, *b = right;
    if (a->verdict != b->verdict)
        return a->verdict > b->verdict ? -1 : 1;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    if (a->attributes->window.from != b->attributes->window.from)
        return a->attributes->window.from < b->attributes->window.from ? -1 : 1;
    return (a->serial > b->serial) - (a->serial < b->serial);
}

cw_fib_match *cw_fib_explain(const cw_fib *fib, const cw_fib_query *query, size_t *count)
{
    struct resolution resolution = {.fib = fib, .query = query};
    explanation all = {.visitor.visit = collect_entry};
    run_search(&all.search, &resolution, query->destination);
    cw_fib_match result = conclude(&all.search);
    if (result.attributes) {
        keep(&all, &result);
        cw_fib_index_match(&fib->index, query->destination, &all.visitor);
        judge(&all.search, all.matches + 1, all.count - 1);
        qsort(all.matches + 1, all.count - 1, sizeof *all.matches, nearest_first);
    }
    end_search(&all.search);
    *count = all.count;
    return all.matches;
}
