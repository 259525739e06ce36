#include "gateway/follow/replica.h"

#include "tests/unit/support/test.h"

static const cw_eid nobody;
static const char *const domains[] = {"a.example", "b.example"};

static cw_eid node(uint32_t allocator, uint64_t number)
{
    return (cw_eid){CW_EID_IPN, .ipn = {allocator, (uint32_t)number, 0}};
}

static void set_links(cw_replica *replica, cw_sync_link *items, size_t count)
{
    cw_buffer *body = NULL;
    ck_assert(cw_sync_add_links(&body, &(cw_sync_links){node(9, 9), !count, items, count}));
    ck_assert(cw_replica_set_links(replica, cw_buffer_span(body), NULL));
    cw_buffer_release(body);
}

static void catch_up(cw_replica *replica, cw_fib_feed *feed)
{
    cw_buffer *body = cw_buffer_new(1);
    for (cw_fib_row row; cw_fib_feed_peek(feed, &row); cw_fib_feed_done(feed, &row, true))
        REQUIRE(cw_sync_add_row(&body, &row));
    REQUIRE(cw_replica_set_routes(replica, cw_buffer_span(body), NULL));
    cw_buffer_release(body);
}

static void add(cw_fib *fib, cw_pattern pattern, const cw_route_attributes *wanted)
{
    const cw_route_attributes *shared = cw_fib_share(fib, wanted);
    cw_fib_add(fib, &pattern, shared, SIZE_MAX);
    cw_fib_release(fib, shared);
}

/* There are few values, so that routes often tie until their age decides. */
static void change_at_random(cw_fib *fib, const cw_route_source **sources, uint64_t *seed)
{
    const cw_route_source **source = &sources[test_random_below(seed, 4)];
    uint32_t first = 1 + (uint32_t)test_random_below(seed, 6);
    cw_pattern pattern = cw_pattern_from_nodes(5, first, first + (test_random(seed) & 2));
    cw_time from = (cw_time)test_random_below(seed, 2) * 10 - 5;
    uint64_t dice = test_random_below(seed, 40);
    if (dice == 0) {
        cw_route_kind kind = (*source)->kind;
        cw_fib_source_retire(fib, *source);
        *source = cw_fib_source_new(fib, kind, "twin");
    } else if (dice == 1) {
        cw_fib_source_set_stale(fib, *source);
    } else if (dice < 15) {
        cw_fib_remove(fib, &pattern, *source, from, NULL);
    } else {
        cw_route_attributes wanted = {*source, node(7, 1 + test_random_below(seed, 3)),
                                      .path = domains};
        wanted.window = (cw_window){from, dice % 2 ? CW_NEVER : from + 8};
        wanted.path_length = test_random_below(seed, 3);
        wanted.origin = UINT64_MAX - test_random_below(seed, 2);
        wanted.metric = (uint32_t)test_random_below(seed, 2);
        wanted.preference = -(test_random_below(seed, 8) == 0);
        wanted.max_bundle_size = test_random_below(seed, 3) * 100;
        wanted.denied_by = test_random_below(seed, 8) == 0;
        wanted.held_until = (cw_time)test_random_below(seed, 3) * 7;
        add(fib, pattern, &wanted);
    }
    while (cw_fib_work(fib, 0))
        continue;
}

static cw_fib_link_state reach_anything(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    (void)context, (void)gateway, (void)link;
    return CW_FIB_LINK_READY;
}

TEST(a_replica_chooses_the_very_route_that_its_original_does)
{
    uint64_t seed = 1, chosen = 0;
    cw_fib *fib = cw_fib_new();
    const cw_route_source *sources[4];
    for (size_t i = 0; i < CW_COUNT(sources); i++)
        sources[i] = cw_fib_source_new(fib, i ? CW_ROUTE_EXTERNAL : CW_ROUTE_ADVERTISED, "twin");
    cw_fib_feed *feed = cw_fib_feed_open(fib);
    cw_replica *replica = cw_replica_new();
    set_links(replica, NULL, 0);

    for (int round = 0; round < 1000; round++) {
        for (uint64_t changes = test_random_below(&seed, 6); changes; changes--)
            change_at_random(fib, sources, &seed);
        catch_up(replica, feed);
        REQUIRE(cw_fib_route_count(replica->fib) == cw_fib_route_count(fib));
        for (uint32_t number = 1; number < 10; number++) {
            cw_eid to = node(5, number);
            cw_fib_query query = {&to, round % 20 - 6, round % 250, reach_anything, NULL};
            cw_fib_match match;
            cw_follower_hop hop;
            bool found = cw_fib_lookup(fib, &query, &match);
            REQUIRE(found == cw_replica_route(replica, &nobody, &to, query.time, query.size, &hop));
            REQUIRE(match.verdict == hop.match.verdict && match.serial == hop.match.serial);
            REQUIRE(!found || (hop.direct && cw_eid_equal(&hop.next, &match.attributes->gateway)));
            chosen += found;
        }
    }
    ck_assert_uint_gt(chosen, 3000);
    cw_replica_free(replica);
    cw_fib_feed_close(feed);
    cw_fib_free(fib);
}

TEST(a_gateway_with_links_takes_bundles_itself_within_contacts)
{
    cw_replica *replica = cw_replica_new();
    cw_eid neighbor = node(7, 1), to = node(5, 1), gateway = node(9, 9);
    const cw_route_source *source = cw_fib_source_new(replica->fib, CW_ROUTE_STATIC, "static");
    cw_route_attributes wanted = {source, .window = CW_ROUTE_ALWAYS};
    ck_assert(cw_eid_parse("dtn://A.example/", 16, &wanted.gateway, NULL));
    add(replica->fib, cw_pattern_from_eid(&to), &wanted);
    cw_sync_link down = {neighbor, domains[0], false, 0, 0, &(cw_contact){10, 20}, 1};
    set_links(replica, &down, 1);

    cw_follower_hop hop;
    ck_assert(!cw_replica_route(replica, &nobody, &to, 9, 0, &hop));
    ck_assert(!cw_replica_route(replica, &nobody, &to, 20, 0, &hop));
    ck_assert(cw_replica_route(replica, &nobody, &to, 10, 0, &hop));
    ck_assert(!hop.direct && cw_eid_equal(&hop.next, &gateway));
    ck_assert(!cw_replica_route(replica, &neighbor, &to, 10, 0, &hop));
    ck_assert(cw_replica_route(replica, &neighbor, &gateway, 0, 0, &hop));
    ck_assert_int_eq(cw_replica_next_boundary(replica, 0), 10);
    ck_assert_int_eq(cw_replica_next_boundary(replica, 10), 20);
    ck_assert(cw_replica_next_boundary(replica, 20) == CW_NEVER);
    cw_replica_free(replica);
}

TEST(a_damaged_row_is_refused_or_harmless)
{
    cw_route_source source = {CW_ROUTE_EXTERNAL, CW_ROUTE_SOURCE_LIVE, domains[0]};
    cw_route_attributes attributes = {&source, node(7, 1), {1, 2}, domains, .path_length = 2};
    cw_fib_row whole = {.routes = &(cw_route){.attributes = &attributes}};
    ck_assert(cw_pattern_parse("dtn://r*.a.example", 18, &whole.pattern, NULL));
    cw_buffer *body = NULL;
    ck_assert(cw_sync_add_row(&body, &whole));

    cw_replica *replica = cw_replica_new();
    for (size_t size = 1; size < body->size; size++)
        REQUIRE(!cw_replica_set_routes(replica, (cw_span){body->data, size}, NULL));
    ck_assert_uint_eq(cw_fib_route_count(replica->fib), 0);
    ck_assert(cw_replica_set_routes(replica, cw_buffer_span(body), NULL));
    for (size_t bit = 0; bit < 8 * body->size; bit++) {
        body->data[bit / 8] ^= 1U << bit % 8;
        cw_replica_set_routes(replica, cw_buffer_span(body), NULL);
        body->data[bit / 8] ^= 1U << bit % 8;
    }
    cw_replica_free(replica);
    cw_buffer_release(body);
}
