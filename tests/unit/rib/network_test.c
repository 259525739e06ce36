/*
 * A seeded network of 200 domains runs on the real RIB, with flaps, slow readers, schedules and
 * changes of policy. Whenever it settles, every domain must hold what a brute-force model works
 * out.
 */
#include <stdio.h>

#include "tests/unit/rib/fixture.h"

enum {
    DOMAINS = 200,
    LINKS = 2 * DOMAINS, /* The links form a ring, with as many chords. */
    SIDES = 2 * LINKS,
    PATTERNS = 4,
    CLAIMS = 2 * PATTERNS, /* Two domains may answer for one pattern. */
    SECONDS = 4,
    ROUNDS = 4,
    CHANGES = 25, /* Each round makes this many changes. */
    UNREACHABLE = 999,
    FIRST_ALLOCATOR = 500, /* The patterns' allocators start here. */
    NO_PATTERN = PATTERNS,
};

/* A side is one end of a link. Its other end is the side whose index differs in the lowest bit. */
typedef struct side {
    cw_rib_peer *peer; /* It is NULL while the link is down. */
    unsigned domain;
    bool no_transit;
    unsigned no_import, no_export; /* Policy denies this pattern. */
} side;

/* Claim i is for pattern i % PATTERNS. No two are by one domain. */
typedef struct claim {
    unsigned domain, from, until;
} claim;

/* Domain i is "d<i>", at ipn:<1000+i>.1.0. */
static router routers[DOMAINS];
static side sides[SIDES];
static claim claims[CLAIMS];
static uint64_t seed;

typedef struct name {
    char text[24];
} name;

static name named(const char *before, unsigned number, const char *after)
{
    name out;
    snprintf(out.text, sizeof out.text, "%s%u%s", before, number, after);
    return out;
}

static unsigned pick(unsigned bound)
{
    return (unsigned)test_random_below(&seed, bound);
}

static side *far_side(const side *near)
{
    return &sides[(near - sides) ^ 1];
}

static side *find_side(unsigned near, unsigned far)
{
    for (side *at = sides; at < sides + SIDES; at++)
        if (at->domain == near && far_side(at)->domain == far)
            return at;
    return NULL;
}

static void flap(side *link)
{
    side *ends[] = {link, far_side(link)};
    for (size_t i = 0; i < CW_COUNT(ends); i++) {
        side *end = ends[i];
        name far = named("d", far_side(end)->domain, "");
        if (end->peer)
            cw_rib_peer_close(end->peer, 0, pick(2));
        end->peer = end->peer ? NULL : router_peer(&routers[end->domain], far.text);
    }
}

static void change_policy(side *at)
{
    at->no_transit = pick(3) == 0;
    at->no_import = pick(PATTERNS + 1);
    at->no_export = pick(PATTERNS + 1);
    cw_pattern in = cw_pattern_from_nodes(FIRST_ALLOCATOR + at->no_import, 0, UINT32_MAX);
    cw_pattern out = cw_pattern_from_nodes(FIRST_ALLOCATOR + at->no_export, 0, UINT32_MAX);
    cw_policy policy = {.imports = {&(cw_policy_rule){.patterns = &in, .pattern_count = 1}, 1},
                        .exports = {&(cw_policy_rule){.patterns = &out, .pattern_count = 1}, 1},
                        .no_transit = at->no_transit};
    cw_rib_set_policy(routers[at->domain].rib, named("d", far_side(at)->domain, "").text, &policy);
}

static void change_claim(unsigned index)
{
    claim *it = &claims[index];
    it->from = pick(2) ? 0 : pick(SECONDS);
    it->until = pick(4) ? it->from + 1 + pick(SECONDS) : it->from;
    char item[64];
    snprintf(item, sizeof item, "+ipn:%u.* from=%u until=%u metric=%u",
             FIRST_ALLOCATOR + index % PATTERNS, it->from, it->until, pick(3));
    router_advertise(&routers[it->domain], it->from < it->until ? item : "");
}

static void change_something(void)
{
    unsigned kind = pick(10), link = pick(SIDES);
    if (kind == 0)
        change_claim(pick(CLAIMS));
    else if (kind < 4)
        change_policy(&sides[link]);
    else
        flap(&sides[link]);
}

static bool send_one(const side *from)
{
    if (!from->peer || !cw_rib_export_pending(from->peer))
        return false;
    const cw_route_update *update = cw_rib_export(from->peer, 0);
    if (update)
        deliver(far_side(from)->peer, update);
    router_work(&routers[far_side(from)->domain]);
    return true;
}

static void converge(void)
{
    for (unsigned i = 0; i < DOMAINS; i++)
        while (cw_rib_work(routers[i].rib, 0, 1)) /* The stale routes' time is up. */
            continue;
    bool busy = true;
    for (unsigned passes = 0; busy; passes++) {
        REQUIRE(passes < 10 * DOMAINS);
        busy = false;
        for (unsigned i = 0; i < SIDES; i++)
            busy |= send_one(&sides[i]);
    }
}

/*
 * This is the model. It returns whether a route of this length, held at the far side, reaches the
 * near one.
 */
static bool passes(const side *near, unsigned pattern, unsigned length)
{
    const side *far = far_side(near);
    return near->peer && near->no_import != pattern && far->no_export != pattern &&
           !(far->no_transit && length);
}

static void find_distances(unsigned pattern, unsigned second, unsigned *distances)
{
    for (unsigned i = 0; i < DOMAINS; i++)
        distances[i] = UNREACHABLE;
    for (unsigned i = pattern; i < CLAIMS; i += PATTERNS)
        if (claims[i].from <= second && second < claims[i].until)
            distances[claims[i].domain] = 0;
    for (bool changed = true; changed;) {
        changed = false;
        for (const side *near = sides; near < sides + SIDES; near++) {
            unsigned length = distances[far_side(near)->domain];
            if (length + 1 < distances[near->domain] && passes(near, pattern, length)) {
                distances[near->domain] = length + 1;
                changed = true;
            }
        }
    }
}

static unsigned next_hop(const cw_route_attributes *route)
{
    return route->gateway.ipn.allocator - FIXTURE_MESH;
}

/* A bundle must visit just the domains of the path, over links that policy allows. */
static void follow(unsigned domain, unsigned pattern, const cw_route_attributes *const *chosen)
{
    const cw_route_attributes *route = chosen[domain];
    for (size_t i = 0; i < route->path_length; i++) {
        REQUIRE(chosen[domain]);
        domain = next_hop(chosen[domain]);
        REQUIRE(route->path[i][0] == 'd' && strtoul(route->path[i] + 1, NULL, 10) == domain);
    }
    REQUIRE(claims[pattern].domain == domain || claims[pattern + PATTERNS].domain == domain);
}

/* Returns how many domains have a route. */
static size_t check(unsigned pattern, unsigned second)
{
    unsigned distances[DOMAINS];
    const cw_route_attributes *chosen[DOMAINS];
    size_t routed = 0;
    find_distances(pattern, second, distances);
    name destination = named("ipn:", FIRST_ALLOCATOR + pattern, ".1.0");
    for (unsigned i = 0; i < DOMAINS; i++) {
        cw_fib_match match;
        routers[i].now = second * CW_SECOND;
        chosen[i] = router_lookup(&routers[i], destination.text, &match) ? match.attributes : NULL;
        routers[i].now = 0;
        REQUIRE((chosen[i] != NULL) == (distances[i] && distances[i] != UNREACHABLE));
        routed += chosen[i] != NULL;
    }
    size_t followed = 0;
    for (const side *near = sides; near < sides + SIDES; near++) {
        const cw_route_attributes *route = chosen[near->domain];
        if (!route || next_hop(route) != far_side(near)->domain)
            continue;
        REQUIRE(route->path_length == distances[near->domain]);
        REQUIRE(passes(near, pattern, distances[near->domain] - 1));
        follow(near->domain, pattern, chosen);
        followed++;
    }
    REQUIRE(followed == routed);
    return routed;
}

static void build(void)
{
    memset(sides, 0, sizeof sides);
    for (unsigned i = 0; i < DOMAINS; i++)
        router_open(&routers[i], named("d", i, "").text,
                    named("ipn:", FIXTURE_MESH + i, ".1.0").text, false);
    for (size_t link = 0; link < LINKS; link++) {
        unsigned near = link % DOMAINS, far = (near + 1) % DOMAINS;
        while (link >= DOMAINS && (near == far || find_side(near, far)))
            far = pick(DOMAINS);
        sides[2 * link] = (side){.domain = near, .no_import = NO_PATTERN, .no_export = NO_PATTERN};
        sides[2 * link + 1] =
            (side){.domain = far, .no_import = NO_PATTERN, .no_export = NO_PATTERN};
        flap(&sides[2 * link]);
    }
    for (unsigned i = 0; i < CLAIMS; i++) {
        claims[i].domain = i * (DOMAINS / CLAIMS) + pick(DOMAINS / CLAIMS);
        change_claim(i);
    }
}

/* CAUSEWAY_SEEDS asks for a longer run. */
static long seeds(void)
{
    const char *text = getenv("CAUSEWAY_SEEDS");
    return text ? strtol(text, NULL, 10) : 1;
}

TEST_ROWS(two_hundred_domains_settle_on_the_models_paths_with_no_loops, seeds())
{
    seed = (uint64_t)row + 1;
    build();
    size_t routed = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < CHANGES; i++) {
            change_something();
            for (unsigned sends = pick(SIDES / 2); sends; sends--)
                send_one(&sides[pick(SIDES)]);
        }
        converge();
        for (unsigned i = 0; i < PATTERNS * SECONDS; i++)
            routed += check(i % PATTERNS, i / PATTERNS);
    }
    ck_assert_uint_gt(routed, ROUNDS * PATTERNS * SECONDS * DOMAINS / 3);
    for (unsigned i = 0; i < DOMAINS; i++)
        router_close(&routers[i]);
}
