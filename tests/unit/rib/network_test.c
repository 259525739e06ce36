/*
 * A seeded network of 200 domains runs on the real RIB, with flaps, slow readers, schedules and
 * changes of policy. Whenever it settles, a bundle from any domain at any time must arrive just
 * when a brute-force model says, in as many hops, and without coming to a domain twice.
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
    unsigned closed; /* It has a bit for each second in which the link has no contact. */
} side;

/* Claim i is for pattern i % PATTERNS. No two are by one domain. An odd pattern has only one,
 * which may lie ahead: of two such, what each learned of the other would depend on ties. */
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
    it->from = index % 2 ? pick(SECONDS) : 0;
    bool wanted = pick(4) && (index < PATTERNS || index % 2 == 0);
    unsigned until = it->from + 1 + pick(SECONDS);
    it->until = wanted ? CW_MIN(until, SECONDS) : it->from;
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

static void forget_lost_peers(unsigned domain)
{
    for (const side *near = sides; near < sides + SIDES; near++)
        if (near->domain == domain)
            cw_rib_forget(routers[domain].rib, named("d", far_side(near)->domain, "").text);
    router_work(&routers[domain]);
}

static void converge(void)
{
    for (unsigned i = 0; i < DOMAINS; i++)
        forget_lost_peers(i);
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

typedef struct journey {
    unsigned arrives, hops;
} journey;

static bool is_claimed(unsigned pattern, unsigned domain, unsigned second)
{
    for (unsigned i = pattern; i < CLAIMS; i += PATTERNS)
        if (claims[i].domain == domain && claims[i].from <= second && second < claims[i].until)
            return true;
    return false;
}

static bool improve(journey best[][SECONDS], const side *near, unsigned pattern, unsigned second,
                    unsigned leaves)
{
    journey *ours = &best[near->domain][second], theirs = best[far_side(near)->domain][leaves];
    bool better = theirs.arrives < ours->arrives ||
                  (theirs.arrives == ours->arrives && theirs.hops + 1 < ours->hops);
    bool comes_back = pattern % 2 && claims[pattern].domain == near->domain;
    if (!better || comes_back || near->closed >> leaves & 1 || !passes(near, pattern, theirs.hops))
        return false;
    *ours = (journey){theirs.arrives, theirs.hops + 1};
    return true;
}

static void find_journeys(unsigned pattern, journey best[][SECONDS])
{
    for (unsigned i = 0; i < DOMAINS; i++)
        for (unsigned second = 0; second < SECONDS; second++)
            best[i][second] =
                is_claimed(pattern, i, second) ? (journey){second, 0} : (journey){UNREACHABLE, 0};
    for (bool changed = true; changed;) {
        changed = false;
        for (const side *near = sides; near < sides + SIDES; near++)
            for (unsigned second = 0; second < SECONDS; second++)
                for (unsigned leaves = second; leaves < SECONDS; leaves++)
                    changed |= improve(best, near, pattern, second, leaves);
    }
}

/* A bundle must visit just the domains of its first route's path, by links that policy allows. */
static journey travel(unsigned domain, unsigned pattern, unsigned second)
{
    name destination = named("ipn:", FIRST_ALLOCATOR + pattern, ".1.0");
    const cw_route_attributes *first = NULL;
    bool visited[DOMAINS] = {0};
    unsigned hops = 0;
    while (second < SECONDS && !is_claimed(pattern, domain, second)) {
        router *here = &routers[domain];
        cw_fib_match match;
        here->in_transit = true;
        here->now = second * CW_SECOND;
        bool leaves = router_lookup(here, destination.text, &match);
        here->now = 0;
        second += !leaves;
        if (!leaves)
            continue;
        first = first ? first : match.attributes;
        unsigned next = match.attributes->gateway.ipn.allocator - FIXTURE_MESH;
        REQUIRE(
            passes(find_side(domain, next), pattern, (unsigned)match.attributes->path_length - 1));
        REQUIRE(hops < first->path_length && strtoul(first->path[hops] + 1, NULL, 10) == next);
        visited[domain] = true;
        REQUIRE(!visited[next]);
        domain = next;
        hops++;
    }
    return (journey){second < SECONDS ? second : UNREACHABLE, hops};
}

static void check(unsigned pattern, size_t *routed, size_t *held)
{
    journey best[DOMAINS][SECONDS];
    find_journeys(pattern, best);
    for (unsigned i = 0; i < DOMAINS; i++) {
        if (pattern % 2 && claims[pattern].domain == i)
            continue;
        for (unsigned second = 0; second < SECONDS; second++) {
            journey made = travel(i, pattern, second);
            REQUIRE(made.arrives == best[i][second].arrives && made.hops == best[i][second].hops);
            *routed += made.hops != 0;
            *held += made.hops && made.arrives > second;
        }
    }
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
    for (side *at = sides; at < sides + SIDES; at++) {
        at->closed = pick(2) ? pick((1u << SECONDS) - 1) : 0;
        for (unsigned second = 0; at->closed && second < SECONDS; second++)
            if (!(at->closed >> second & 1))
                router_add_contact(&routers[at->domain], FIXTURE_MESH + far_side(at)->domain,
                                   second, second + 1, 0);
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
    size_t routed = 0, held = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < CHANGES; i++) {
            change_something();
            for (unsigned sends = pick(SIDES / 2); sends; sends--)
                send_one(&sides[pick(SIDES)]);
        }
        converge();
        for (unsigned i = 0; i < PATTERNS; i++)
            check(i, &routed, &held);
    }
    ck_assert_uint_gt(routed, ROUNDS * PATTERNS * SECONDS * DOMAINS / 5);
    ck_assert_uint_gt(held, routed / 10);
    for (unsigned i = 0; i < DOMAINS; i++)
        router_close(&routers[i]);
}
