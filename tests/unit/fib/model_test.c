/*
 * Random changes and lookups are checked against a list of routes that is searched by brute force.
 */
#include <stdio.h>

#include "tests/unit/fib/fixture.h"

enum {
    SOURCES = 8,
    ROUTES_MAX = 96,
    STEPS = 2500,
};

typedef struct model_route {
    char text[32];
    cw_route_attributes attributes;
    uint64_t age;
} model_route;

static model_route routes[ROUTES_MAX];
static size_t route_count;
static const cw_route_source *suppliers[SOURCES];
static uint64_t seed, clock_of_ages;

static const char *const gateways[] = {"ipn:9.1.0",   "ipn:9.2.0", "ipn:9.3.0",
                                       "ipn:9.4.0",   "ipn:9.5.0", "ipn:9.50.0",
                                       "ipn:9.100.0", "ipn:2.1.0", "dtn:none"};

static unsigned pick(size_t bound)
{
    return (unsigned)test_random_below(&seed, bound);
}

static char *random_letters(char *out, const char *letters, unsigned count)
{
    while (count--)
        *out++ = letters[pick(strlen(letters))];
    *out = '\0';
    return out;
}

static void random_pattern(char *out, size_t size)
{
    unsigned first = pick(16), shape = pick(12);
    if (shape < 2)
        snprintf(out, size, "ipn:1.%u", first);
    else if (shape < 6)
        snprintf(out, size, "ipn:1.[%u-%u]", first, first + pick(12));
    else if (shape < 7)
        snprintf(out, size, pick(2) ? "ipn:1.*" : pick(2) ? "ipn:2.*" : "ipn:*");
    else if (shape < 8)
        random_letters(stpcpy(out, "dtn://"), "abA", 1 + pick(3));
    else
        random_letters(stpcpy(random_letters(stpcpy(out, "dtn://"), "ab", pick(3)), "*"), "abB.",
                       pick(3));
}

static void random_route(model_route *route)
{
    random_pattern(route->text, sizeof route->text);
    const cw_route_source *source = suppliers[pick(SOURCES)];
    size_t length = source->kind == CW_ROUTE_EXTERNAL ? 1 + !pick(4) : 0;
    cw_time from = pick(4);
    route->attributes = (cw_route_attributes){
        .source = source,
        .window = pick(3) ? CW_ROUTE_ALWAYS : (cw_window){from, from + 1 + pick(3)},
        .path_length = source->kind == CW_ROUTE_INTERNAL ? pick(2) : length,
        .origin = pick(2),
        .metric = pick(3),
        .preference = !pick(16),
        .max_bundle_size = pick(6) ? 0 : 100,
        .denied_by = source->kind >= CW_ROUTE_INTERNAL && !pick(12),
        .held_until = source->kind >= CW_ROUTE_INTERNAL && !pick(3) ? 1 + pick(8) : 0};
}

static void drop(size_t index)
{
    routes[index] = routes[--route_count];
}

static bool same_start(const model_route *a, const model_route *b)
{
    cw_pattern of_a = pattern(a->text), of_b = pattern(b->text);
    return cw_pattern_equal(&of_a, &of_b) && a->attributes.source == b->attributes.source &&
           a->attributes.window.from == b->attributes.window.from;
}

static void add_one(void)
{
    model_route route;
    random_route(&route);
    if (route_count && pick(2))
        memcpy(route.text, routes[pick(route_count)].text, sizeof route.text);
    const char *gateway = gateways[pick(CW_COUNT(gateways))];
    route.attributes.gateway = eid(gateway);
    route.age = clock_of_ages++;
    if (add_route(pattern(route.text), gateway, route.attributes) == CW_FIB_UNCHANGED)
        return;
    for (size_t i = route_count; i-- > 0;)
        if (same_start(&routes[i], &route) &&
            cw_eid_equal(&routes[i].attributes.gateway, &route.attributes.gateway))
            drop(i);
    routes[route_count++] = route;
}

static void remove_one(void)
{
    model_route route = routes[pick(route_count)];
    size_t before = route_count;
    for (size_t i = route_count; i-- > 0;)
        if (same_start(&routes[i], &route))
            drop(i);
    cw_pattern to = pattern(route.text);
    REQUIRE(cw_fib_remove(fib, &to, route.attributes.source, route.attributes.window.from, NULL) ==
            before - route_count);
}

static void lose_peer(void)
{
    const cw_route_source **source =
        &suppliers[CW_ROUTE_INTERNAL + pick(SOURCES - CW_ROUTE_INTERNAL)];
    if ((*source)->state == CW_ROUTE_SOURCE_LIVE) {
        cw_fib_source_set_stale(fib, *source);
        return;
    }
    for (size_t i = route_count; i-- > 0;)
        if (routes[i].attributes.source == *source)
            drop(i);
    cw_route_kind kind = (*source)->kind;
    cw_fib_source_retire(fib, *source);
    *source = cw_fib_source_new(fib, kind, "again");
}

typedef struct runner {
    const model_route *route;
    int64_t score;
    cw_fib_verdict verdict; /* It is CW_FIB_CHOSEN while it is in the running. */
    cw_time opens, goes_on;
} runner;

typedef struct race {
    runner runners[ROUTES_MAX];
    size_t count;
} race;

static void run(race *out, cw_fib_query query, bool nested);

static bool any(const race *all, cw_fib_verdict verdict)
{
    for (size_t i = 0; i < all->count; i++)
        if (all->runners[i].verdict == verdict)
            return true;
    return false;
}

/* Only one gateway has no link, so a second step through the table would be a cycle. */
static cw_fib_verdict usability(const cw_route_attributes *route, cw_fib_query query, bool nested)
{
    if (cw_eid_is_null(&route->gateway))
        return CW_FIB_ANNOUNCE_ONLY;
    cw_fib_link link = {0};
    cw_fib_link_state state = resolve_link(NULL, &route->gateway, &link);
    bool large = link.max_bundle_size && query.size > link.max_bundle_size;
    if (state == CW_FIB_NO_LINK) {
        race onward = {.count = 0};
        query.destination = &route->gateway;
        if (!nested)
            run(&onward, query, true);
        if (any(&onward, CW_FIB_CHOSEN))
            state = CW_FIB_LINK_READY;
        else if (any(&onward, CW_FIB_WAITING))
            state = CW_FIB_LINK_WAITING;
        else if (!(large = any(&onward, CW_FIB_TOO_LARGE)))
            return CW_FIB_UNRESOLVED;
    }
    if (large || (route->max_bundle_size && query.size > route->max_bundle_size))
        return CW_FIB_TOO_LARGE;
    return state == CW_FIB_LINK_READY ? CW_FIB_CHOSEN : CW_FIB_WAITING;
}

/* Lower is better. */
static int64_t measure(const runner *item, cw_fib_verdict rule)
{
    const cw_route_attributes *route = &item->route->attributes;
    switch (rule) {
    case CW_FIB_LOST_STALE:
        return route->source->state == CW_ROUTE_SOURCE_STALE;
    case CW_FIB_LOST_SCORE:
        return -item->score;
    case CW_FIB_OUT_OF_WINDOW:
        return item->opens;
    case CW_FIB_LOST_LATER:
        return item->goes_on;
    case CW_FIB_LOST_SOURCE:
        return route->source->kind == CW_ROUTE_EXTERNAL ? CW_ROUTE_INTERNAL : route->source->kind;
    case CW_FIB_LOST_PREFERENCE:
        return -route->preference;
    case CW_FIB_LOST_PATH:
        return (int64_t)route->path_length;
    case CW_FIB_LOST_METRIC:
        return route->metric;
    default:
        return (int64_t)item->route->age;
    }
}

static void eliminate(race *all, cw_fib_verdict rule)
{
    for (runner *a = all->runners; a < all->runners + all->count; a++)
        for (runner *b = all->runners; b < all->runners + all->count; b++)
            if (a->verdict == CW_FIB_CHOSEN && b->verdict == CW_FIB_CHOSEN &&
                measure(b, rule) < measure(a, rule) &&
                (rule != CW_FIB_LOST_METRIC ||
                 a->route->attributes.origin == b->route->attributes.origin))
                a->verdict = rule;
}

static runner *winner_of(race *all)
{
    for (size_t i = 0; i < all->count; i++)
        if (all->runners[i].verdict == CW_FIB_CHOSEN)
            return &all->runners[i];
    return NULL;
}

/* A winner that holds bundles runs again, against all that are as specific and have not ended. */
static void look_ahead(race *all, cw_fib_query query, int64_t claimed)
{
    runner *held = winner_of(all);
    if (!held || held->goes_on == query.time)
        return;
    race again = *all;
    for (runner *item = again.runners; item < again.runners + again.count; item++) {
        const cw_route_attributes *route = &item->route->attributes;
        cw_fib_verdict state = usability(route, query, false);
        bool runs = item->score == held->score && !route->denied_by &&
                    route->window.until > query.time &&
                    !(route->path_length && item->score <= claimed) &&
                    (state == CW_FIB_CHOSEN || state == CW_FIB_WAITING);
        item->verdict = runs ? CW_FIB_CHOSEN : CW_FIB_NO_ROUTE;
    }
    for (cw_fib_verdict rule = CW_FIB_LOST_STALE; rule < CW_FIB_VERDICTS; rule++) {
        if (rule == CW_FIB_LOST_METRIC)
            eliminate(&again, CW_FIB_OUT_OF_WINDOW);
        eliminate(&again, rule);
    }
    runner *best = &all->runners[winner_of(&again) - again.runners];
    if (best->verdict == CW_FIB_WAITING)
        return;
    held->verdict = CW_FIB_LOST_LATER;
    if (best->verdict != CW_FIB_OUT_OF_WINDOW)
        best->verdict = CW_FIB_CHOSEN;
}

static void run(race *out, cw_fib_query query, bool nested)
{
    int64_t claimed = -1, waiting = -1;
    out->count = 0;
    for (const model_route *route = routes; route < routes + route_count; route++) {
        cw_pattern to = pattern(route->text);
        if (!cw_pattern_matches(&to, query.destination))
            continue;
        cw_window window = route->attributes.window;
        bool valid = window.from <= query.time && query.time < window.until;
        cw_fib_verdict verdict = valid ? CW_FIB_CHOSEN : CW_FIB_OUT_OF_WINDOW;
        out->runners[out->count++] = (runner){
            route, cw_pattern_score(&to), route->attributes.denied_by ? CW_FIB_DENIED : verdict,
            CW_MAX(query.time, window.from),
            CW_MAX(CW_MAX(query.time, window.from), route->attributes.held_until)};
        if (valid && cw_route_is_claim(&route->attributes))
            claimed = CW_MAX(claimed, (int64_t)cw_pattern_score(&to));
    }
    for (runner *item = out->runners; item < out->runners + out->count; item++) {
        const cw_route_attributes *route = &item->route->attributes;
        if (item->verdict == CW_FIB_CHOSEN)
            item->verdict = route->path_length && item->score <= claimed
                                ? CW_FIB_OWN_PATTERN
                                : usability(route, query, nested);
        if (item->verdict == CW_FIB_WAITING && !cw_route_is_stale(route))
            waiting = CW_MAX(waiting, item->score);
    }
    for (runner *item = out->runners; item < out->runners + out->count; item++)
        if (item->verdict == CW_FIB_CHOSEN && item->score < waiting)
            item->verdict = CW_FIB_LOST_SCORE;
    for (cw_fib_verdict rule = CW_FIB_LOST_STALE; rule < CW_FIB_VERDICTS; rule++)
        eliminate(out, rule);
    if (!nested)
        look_ahead(out, query, claimed);
}

static cw_fib_verdict expected_of(const race *all, const cw_fib_match *match)
{
    for (const runner *item = all->runners; item < all->runners + all->count; item++) {
        const cw_route_attributes *route = &item->route->attributes;
        cw_pattern to = pattern(item->route->text);
        if (route->source == match->attributes->source &&
            route->window.from == match->attributes->window.from &&
            cw_eid_equal(&route->gateway, &match->attributes->gateway) &&
            cw_pattern_equal(&to, &match->pattern))
            return item->verdict;
    }
    return CW_FIB_NO_ROUTE;
}

static void check_lookup(unsigned *tally)
{
    char text[32];
    if (pick(2))
        snprintf(text, sizeof text, "ipn:1.%u.0", pick(24));
    else
        random_letters(stpcpy(text, "dtn://"), "aabbA.", 1 + pick(4));
    cw_eid to = eid(text);
    cw_fib_query query = {&to, pick(6), pick(3) * 300, resolve_link, NULL};
    race expected;
    run(&expected, query, false);

    cw_fib_match match;
    REQUIRE(cw_fib_lookup(fib, &query, &match) == any(&expected, CW_FIB_CHOSEN));
    size_t count;
    cw_fib_match *all = cw_fib_explain(fib, &query, &count);
    REQUIRE(count == expected.count);
    REQUIRE(count ? all[0].serial == match.serial : match.verdict == CW_FIB_NO_ROUTE);
    for (size_t i = 0; i < count; i++) {
        cw_fib_verdict wanted = expected_of(&expected, &all[i]);
        if (all[i].verdict != wanted)
            ck_abort_msg("candidate %zu should be %s in: %s", i, cw_fib_verdict_name(wanted),
                         explain(text, query.time, query.size));
        tally[wanted]++;
    }
    free(all);
}

TEST_ROWS(the_table_chooses_and_explains_as_brute_force_does, 6)
{
    unsigned tally[CW_FIB_VERDICTS] = {0};
    seed = (uint64_t)row + 1;
    route_count = 0;
    open_table();
    for (size_t i = 0; i < SOURCES; i++)
        suppliers[i] = cw_fib_source_new(fib, CW_MIN(i, CW_ROUTE_EXTERNAL), "supplier");
    for (size_t step = 0; step < STEPS; step++) {
        if (!pick(60))
            lose_peer();
        else if (pick(ROUTES_MAX) >= route_count)
            add_one();
        else
            remove_one();
        if (!pick(20))
            finish_work(0);
        check_lookup(tally);
    }
    finish_work(0);
    ck_assert_uint_eq(cw_fib_route_count(fib), route_count);
    for (size_t verdict = 0; verdict < CW_FIB_VERDICTS; verdict++)
        ck_assert_msg(tally[verdict] || verdict == CW_FIB_NO_ROUTE, "no case of %s",
                      cw_fib_verdict_name(verdict));
    close_table();
}
