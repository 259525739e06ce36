#include "tests/unit/fib/fixture.h"

static void add_node(uint32_t node)
{
    add_route(cw_pattern_from_nodes(1, node, node), "ipn:9.1.0", (cw_route_attributes){0});
}

static void remove_node(uint32_t node)
{
    cw_pattern to = cw_pattern_from_nodes(1, node, node);
    REQUIRE(cw_fib_remove(fib, &to, sources[CW_ROUTE_EXTERNAL], CW_ALWAYS, NULL) == 1);
}

/* Returns the node that the feed reports next, negated if its routes are gone; or 0. */
static int64_t take(cw_fib_feed *feed, bool held)
{
    cw_fib_row row;
    if (!cw_fib_feed_peek(feed, &row))
        return 0;
    cw_fib_feed_done(feed, &row, held);
    return row.routes ? row.pattern.ipn.first : -(int64_t)row.pattern.ipn.first;
}

static uint32_t highest_id(void)
{
    cw_fib_row row = {0};
    for (uint32_t cursor = 0; cw_fib_walk(fib, &cursor, &row);)
        continue;
    return row.id;
}

TEST(a_feed_gives_the_table_and_then_merged_changes)
{
    open_table();
    add_node(1);
    add_node(2);
    cw_fib_feed *feed = cw_fib_feed_open(fib);
    ck_assert_int_eq(take(feed, true), 1);
    ck_assert_int_eq(take(feed, false), 2);
    ck_assert(!cw_fib_feed_pending(feed));

    remove_node(1);
    add_node(1);
    remove_node(1);
    remove_node(2);
    ck_assert_int_eq(take(feed, false), -1);
    ck_assert_int_eq(take(feed, false), 0);
    cw_fib_feed_close(feed);
    close_table();
}

TEST(a_feed_hears_of_routes_that_went_stale)
{
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .source = other_peer);
    add_node(2);
    cw_fib_feed *feed = cw_fib_feed_open(fib);
    while (take(feed, true))
        continue;
    cw_fib_source_set_stale(fib, other_peer);
    finish_work(0);
    ck_assert_int_eq(take(feed, true), 1);
    ck_assert_int_eq(take(feed, true), 0);
    cw_fib_feed_close(feed);
    close_table();
}

TEST(a_stalled_feed_pins_only_what_it_held_and_only_until_it_closes)
{
    open_table();
    add_node(1);
    cw_fib_feed *feed = cw_fib_feed_open(fib);
    take(feed, true);
    for (uint32_t node = 1; node < 1000; node++) {
        remove_node(node);
        add_node(node + 1);
    }
    ck_assert_uint_eq(highest_id(), 1);
    cw_fib_feed_close(feed);
    finish_work(0);
    add_node(1001);
    ck_assert_uint_eq(highest_id(), 1);
    close_table();
}

TEST(a_walk_sees_each_lasting_pattern_once_whatever_changes)
{
    enum {
        NODES = 2000
    };
    unsigned seen[NODES + 1] = {0};
    open_table();
    for (uint32_t node = 1; node <= NODES; node++)
        add_node(node);
    cw_fib_row found;
    uint32_t odd = 1;
    for (uint32_t cursor = 0; cw_fib_walk(fib, &cursor, &found);) {
        if (found.pattern.ipn.first <= NODES)
            seen[found.pattern.ipn.first]++;
        if (odd < NODES) {
            remove_node(odd);
            add_node(NODES + odd);
            add_node(NODES + odd + 1);
            odd += 2;
        }
    }
    for (size_t node = 2; node <= NODES; node += 2)
        REQUIRE(seen[node] == 1);
    close_table();
}
