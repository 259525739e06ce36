/* A mesh of RIBs with flaps and slow readers, against shortest paths worked out for each second. */
#include <stdio.h>

#include "tests/unit/rib/fixture.h"

enum {
    DOMAINS = 8,
    SECONDS = 6,
    ROUNDS = 25,
    UNREACHABLE = 99,
};

/* Domain i is "d<i>" at ipn:<i+1>.1.0. Any of them may advertise the one pattern, for a window. */
static router routers[DOMAINS];
static cw_rib_peer *peers[DOMAINS][DOMAINS];
static cw_window claims[DOMAINS];
static uint64_t seed;

static unsigned pick(unsigned bound)
{
    return (unsigned)test_random_below(&seed, bound);
}

static void flap_half(unsigned near, unsigned far)
{
    char name[] = {'d', (char)('0' + far), '\0'};
    if (peers[near][far])
        cw_rib_peer_close(peers[near][far], 0, pick(2));
    peers[near][far] = peers[near][far] ? NULL : router_peer(&routers[near], name);
}

static void change_something(void)
{
    unsigned one = pick(DOMAINS), other = (one + 1 + pick(2)) % DOMAINS;
    if (pick(3)) {
        flap_half(one, other);
        flap_half(other, one);
        return;
    }
    unsigned from = pick(SECONDS), until = pick(2) ? from + 1 + pick(SECONDS) : from;
    char item[64];
    snprintf(item, sizeof item, "+ipn:500.* from=%u until=%u metric=%u", from, until, pick(3));
    router_advertise(&routers[one], from < until ? item : "");
    claims[one] = (cw_window){from, until};
}

static bool send_one(unsigned from, unsigned to)
{
    router_work(&routers[from]);
    if (!peers[from][to] || !cw_rib_export_pending(peers[from][to]))
        return false;
    const cw_route_update *update = cw_rib_export(peers[from][to], 0);
    if (update)
        deliver(peers[to][from], update);
    return true;
}

static void converge(void)
{
    for (unsigned i = 0; i < DOMAINS; i++)
        cw_rib_work(routers[i].rib, 0, 1); /* the stale routes' time is up */
    bool busy = true;
    for (unsigned passes = 0; busy; passes++) {
        REQUIRE(passes < 100);
        busy = false;
        for (unsigned pair = 0; pair < DOMAINS * DOMAINS; pair++)
            busy |= send_one(pair / DOMAINS, pair % DOMAINS);
    }
}

static void find_distances(unsigned second, size_t *distances)
{
    for (unsigned i = 0; i < DOMAINS; i++)
        distances[i] = claims[i].from <= second && second < claims[i].until ? 0 : UNREACHABLE;
    for (unsigned pass = 0; pass < DOMAINS; pass++)
        for (unsigned near = 0; near < DOMAINS; near++)
            for (unsigned far = 0; far < DOMAINS; far++)
                if (peers[near][far])
                    distances[near] = CW_MIN(distances[near], distances[far] + 1);
}

/* Each next hop is one nearer to an origin, so no bundle can loop. Returns how many have one. */
static size_t check_second(unsigned second)
{
    size_t distances[DOMAINS], routed = 0;
    find_distances(second, distances);
    for (unsigned i = 0; i < DOMAINS; i++) {
        cw_fib_match match;
        routers[i].now = second * CW_SECOND;
        bool found = router_lookup(&routers[i], "ipn:500.1.0", &match);
        routers[i].now = 0;
        REQUIRE(found == (distances[i] && distances[i] != UNREACHABLE));
        if (!found)
            continue;
        unsigned next = match.attributes->gateway.ipn.allocator - 1;
        REQUIRE(peers[i][next] && distances[next] + 1 == distances[i]);
        REQUIRE(match.attributes->path_length == distances[i]);
        routed++;
    }
    return routed;
}

TEST_ROWS(the_mesh_settles_on_shortest_paths_for_every_period, 8)
{
    seed = (uint64_t)row + 1;
    memset(peers, 0, sizeof peers);
    memset(claims, 0, sizeof claims);
    for (unsigned i = 0; i < DOMAINS; i++) {
        char name[] = {'d', (char)('0' + i), '\0'}, node[16];
        snprintf(node, sizeof node, "ipn:%u.1.0", i + 1);
        router_open(&routers[i], name, node, false);
    }
    size_t routed = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned changes = 0; changes < 4; changes++) {
            change_something();
            for (unsigned sends = pick(40); sends; sends--)
                send_one(pick(DOMAINS), pick(DOMAINS));
        }
        converge();
        for (unsigned second = 0; second < SECONDS; second++)
            routed += check_second(second);
    }
    ck_assert_uint_gt(routed, 100);
    for (unsigned i = 0; i < DOMAINS; i++)
        router_close(&routers[i]);
}
