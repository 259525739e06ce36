#include <stdio.h>

#include "dpp/rib/state.h"
#include "tests/unit/rib/fixture.h"

static router a;
static cw_rib_peer *b, *c, *d;

#define assert_hears(peer, items) ck_assert_str_eq(hear(&a, peer), items)

static void open_as(const char *node, bool controller)
{
    router_open(&a, "a", node, controller);
    b = router_peer(&a, "b");
    c = router_peer(&a, "c");
    d = router_peer(&a, "d");
}

static void open_a(void)
{
    open_as("ipn:1.1.0", false);
}

TEST(a_route_is_passed_on_through_us_and_within_our_links_limits)
{
    open_a();
    tell(b, "+ipn:7.* path=b,x metric=5 via=ipn:50.1.0 from=10 until=20 rate=9600 size=400 "
            "keep=7:hello shed=8:bye");
    assert_hears(c, "+ipn:7.* path=a,b,x metric=5 via=ipn:1.1.0 until=10 rate=1000 "
                    "size=400 held=10 keep=7:hello; "
                    "+ipn:7.* path=a,b,x metric=5 via=ipn:1.1.0 from=10 until=20 rate=1000 "
                    "size=400 keep=7:hello");
    assert_hears(b, "");
    assert_hears(router_peer(&a, "x"), "");
    tell(b, "-ipn:7.* from=10");
    assert_hears(c, "-ipn:7.*; -ipn:7.* from=10");
    assert_hears(d, "");
    router_close(&a);
}

TEST(peers_hear_only_when_the_best_path_changes)
{
    open_a();
    tell(b, "+ipn:7.* path=b,x");
    assert_hears(c, "+ipn:7.* path=a,b,x via=ipn:1.1.0");
    assert_hears(d, "+ipn:7.* path=a,b,x via=ipn:1.1.0");
    tell(c, "+ipn:7.* path=c,y,x via=ipn:3.1.0");
    assert_hears(d, "");
    tell(b, "-ipn:7.*");
    assert_hears(b, "+ipn:7.* path=a,c,y,x via=ipn:1.1.0");
    assert_hears(c, "-ipn:7.*");
    assert_hears(d, "+ipn:7.* path=a,c,y,x via=ipn:1.1.0");
    router_close(&a);
}

TEST(each_period_is_advertised_ahead_with_its_own_best_path)
{
    open_a();
    tell(b, "+ipn:7.* path=b,x");
    hear(&a, d);
    tell(c, "+ipn:7.* path=c via=ipn:3.1.0 from=10 until=20");
    assert_hears(d, "+ipn:7.* path=a,b,x via=ipn:1.1.0 until=10; "
                    "+ipn:7.* path=a,c via=ipn:1.1.0 from=10 until=20; "
                    "+ipn:7.* path=a,b,x via=ipn:1.1.0 from=20");
    assert_hears(b, "+ipn:7.* path=a,c via=ipn:1.1.0 from=10 until=20");
    a.now = 15 * CW_SECOND;
    assert_hears(d, "");
    tell(c, "-ipn:7.* from=10");
    assert_hears(d, "-ipn:7.* from=10; -ipn:7.* from=20; +ipn:7.* path=a,b,x via=ipn:1.1.0");
    router_close(&a);
}

TEST(a_window_that_no_better_route_overlaps_goes_out_as_it_came)
{
    open_a();
    a.now = 15 * CW_SECOND;
    tell(b, "+ipn:7.* path=b from=10 until=20; +ipn:7.* path=b from=20 until=30; "
            "+ipn:7.* path=b from=50");
    tell(c, "+ipn:7.* path=c,x via=ipn:3.1.0 from=12 until=28; "
            "+ipn:7.* path=c,x via=ipn:3.1.0 from=30 until=50");
    assert_hears(d, "+ipn:7.* path=a,b via=ipn:1.1.0 from=10 until=20; "
                    "+ipn:7.* path=a,b via=ipn:1.1.0 from=20 until=30; "
                    "+ipn:7.* path=a,c,x via=ipn:1.1.0 from=30 until=50; "
                    "+ipn:7.* path=a,b via=ipn:1.1.0 from=50");
    router_close(&a);
}

/*
 * If their windows were not split, both would have the same pattern, start and gateway, and the
 * peer would keep only one.
 */
TEST(two_windows_with_one_start_both_reach_the_peer)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=10 until=20");
    tell(c, "+ipn:7.* path=c,x via=ipn:3.1.0 from=10 until=30");
    assert_hears(d, "+ipn:7.* path=a,b via=ipn:1.1.0 until=10 held=10; "
                    "+ipn:7.* path=a,b via=ipn:1.1.0 from=10 until=20; "
                    "+ipn:7.* path=a,c,x via=ipn:1.1.0 from=20 until=30");
    router_close(&a);
}

TEST(the_choice_follows_a_clock_that_steps_either_way)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=1000 until=2000");
    tell(c, "+ipn:7.* path=c,x via=ipn:3.1.0");
    hear(&a, d);
    static const struct {
        int second;
        const char *gateway, *heard;
    } steps[] = {
        {1000, "dtn://b/", ""},
        {999, "ipn:3.1.0", ""},
        {3700, "ipn:3.1.0", ""},
        {1999, "dtn://b/", "-ipn:7.*"}, /* This is the period before 1000, which is past. */
        {5, "ipn:3.1.0", "+ipn:7.* path=a,c,x via=ipn:1.1.0 until=1000"},
    };
    for (size_t i = 0; i < CW_COUNT(steps); i++) {
        a.now = steps[i].second * CW_SECOND;
        assert_hears(d, steps[i].heard);
        ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), steps[i].gateway);
    }
    router_close(&a);
}

TEST(a_past_window_is_advertised_only_if_the_clock_steps_back)
{
    open_a();
    a.now = 30 * CW_SECOND;
    tell(b, "+ipn:7.* path=b from=10 until=20");
    assert_hears(c, "");
    a.now = 5 * CW_SECOND;
    assert_hears(c, "+ipn:7.* path=a,b via=ipn:1.1.0 until=10 held=10; "
                    "+ipn:7.* path=a,b via=ipn:1.1.0 from=10 until=20");
    router_close(&a);
}

TEST(only_routes_with_a_reachable_gateway_are_advertised)
{
    open_a();
    tell(b, "+ipn:7.* path=b via=ipn:200.1.0; +ipn:8.* path=b via=ipn:51.1.0");
    assert_hears(c, "+ipn:8.* path=a,b via=ipn:1.1.0");
    router_add(&a, CW_ROUTE_STATIC, "ipn:200.*", "ipn:2.1.0");
    assert_hears(c, "+ipn:7.* path=a,b via=ipn:1.1.0");
    a.cut[2] = true;
    cw_rib_links_changed(a.rib);
    assert_hears(c, "-ipn:7.*");
    router_close(&a);
}

TEST(a_gateway_behind_a_window_is_followed_through_time)
{
    open_a();
    tell(b, "+ipn:7.* path=b via=ipn:200.1.0; +ipn:200.1 path=b from=10 until=20");
    assert_hears(c, "+ipn:200.1 path=a,b via=ipn:1.1.0 until=10 held=10; "
                    "+ipn:200.1 path=a,b via=ipn:1.1.0 from=10 until=20");
    ck_assert_int_eq(cw_rib_idle_time(a.rib, 0, 0), 10 * CW_SECOND);
    a.now = 10 * CW_SECOND;
    assert_hears(c, "-ipn:200.1; +ipn:7.* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(answers_about_gateways_are_evicted_and_no_change_is_missed_for_it)
{
    open_a();
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0");
    hear(&a, c);
    size_t most = 0;
    for (unsigned i = 0; i < 3000; i++) {
        char item[64];
        snprintf(item, sizeof item, "-ipn:8.*; +ipn:8.* path=b via=ipn:200.%u.0", i + 1);
        tell(b, item);
        if (i % 16 == 0)
            router_work(&a);
        REQUIRE(!cw_rib_export(c, 0));
        most = CW_MAX(most, a.rib->gateways.table.count);
    }
    ck_assert_uint_gt(most, 1024);
    ck_assert_uint_lt(most, 1100);
    a.cut[2] = true;
    cw_rib_links_changed(a.rib);
    assert_hears(c, "-ipn:7.*");
    router_close(&a);
}

TEST(a_path_that_bundles_would_not_follow_is_not_advertised)
{
    open_a();
    tell(c, "+ipn:200.* path=c via=ipn:3.1.0");
    hear(&a, d);
    router_add(&a, CW_ROUTE_STATIC, "ipn:5.*", "ipn:3.1.0");
    router_add(&a, CW_ROUTE_STATIC, "ipn:6.*", "ipn:2.1.0");
    router_add(&a, CW_ROUTE_NEIGHBOR, "ipn:9.1", "ipn:9.1.0");
    tell(b, "+ipn:5.* path=b; +ipn:6.* path=b; +ipn:9.1 path=b; +ipn:7.* path=b via=ipn:200.1.0");
    assert_hears(d, "+ipn:6.* path=a,b via=ipn:1.1.0; +ipn:9.1 path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(our_own_advertisements_all_go_out_and_a_reload_sends_the_difference)
{
    open_a();
    router_advertise(&a, "+ipn:1.* metric=10; +dtn://*.a via=ipn:1.2.0; +ipn:4.* until=10");
    tell(b, "+ipn:1.* path=b; +ipn:4.* path=b");
    assert_hears(c, "+ipn:1.* path=a metric=10 via=ipn:1.1.0; +dtn://*.a path=a via=ipn:1.2.0; "
                    "+ipn:4.* path=a via=ipn:1.1.0 until=10; "
                    "+ipn:4.* path=a,b via=ipn:1.1.0 from=10");
    router_advertise(&a, "+ipn:1.* metric=10; +dtn://*.a via=ipn:1.3.0; +dtn://*.a via=ipn:1.4.0");
    const char *heard = hear(&a, c);
    assert_contains(heard, "-dtn://*.a; -ipn:4.* from=10; +");
    assert_contains(heard, "+dtn://*.a path=a via=ipn:1.3.0");
    assert_contains(heard, "+dtn://*.a path=a via=ipn:1.4.0");
    ck_assert_ptr_null(strstr(heard, "ipn:1.*"));
    router_close(&a);
}

TEST(ranges_are_withheld_from_a_peer_that_cannot_read_them)
{
    open_a();
    cw_rib_peer *plain = cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"e"});
    router_advertise(&a, "+ipn:1.[2-5]; +ipn:*; +ipn:1.9");
    assert_hears(plain, "+ipn:1.9 path=a via=ipn:1.1.0");
    assert_count(plain, CW_RIB_WITHHELD_EXTENSION, 2);
    assert_contains(hear(&a, b), "+ipn:1.[2-5] path=a via=ipn:1.1.0; +ipn:* ");
    router_close(&a);
}

TEST(private_use_stays_in_the_domain_and_local_node_in_the_node)
{
    open_as("ipn:1.0", false);
    router_advertise(&a, "+ipn:0.5; +ipn:0.4294967295; +ipn:7.* via=ipn:6.0; +ipn:8.*");
    assert_hears(b, "+ipn:8.* path=a");
    assert_count(b, CW_RIB_WITHHELD_LOCAL, 3);
    assert_hears(router_peer(&a, "a"),
                 "+ipn:0.5 via=ipn:1.0; +ipn:8.* via=ipn:1.0; +ipn:7.* via=ipn:6.0");
    router_close(&a);
}

TEST(stale_routes_are_withdrawn_so_that_others_look_elsewhere)
{
    open_a();
    tell(b, "+ipn:7.* path=b");
    hear(&a, c);
    cw_rib_peer_close(b, 0, CW_HOUR);
    assert_hears(c, "-ipn:7.*");
    ck_assert_uint_eq(cw_rib_stale_routes(a.rib, "B"), 1);
    tell(router_peer(&a, "b"), "+ipn:7.* path=b");
    ck_assert_uint_eq(cw_rib_stale_routes(a.rib, "b"), 0);
    assert_hears(c, "+ipn:7.* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(a_controller_feeds_its_gateways_and_fails_over_between_them)
{
    open_as("ipn:1.9.0", true);
    cw_rib_peer *east = cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"A", "east"});
    cw_rib_peer *west = cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"a", "west"});
    tell(east, "+ipn:1.* metric=1 via=ipn:1.2.0");
    tell(west, "+ipn:1.* metric=2 via=ipn:1.3.0");
    tell(b, "+ipn:7.* path=b");
    assert_hears(west, "+ipn:7.* path=b via=dtn://b/");
    assert_hears(c, "+ipn:1.* path=a metric=1 via=ipn:1.2.0; +ipn:7.* path=a,b");

    cw_rib_peer_close(east, 0, CW_HOUR);
    assert_hears(c, "-ipn:1.*; +ipn:1.* path=a metric=2 via=ipn:1.3.0");
    cw_rib_peer_close(b, 0, CW_HOUR);
    assert_hears(west, "");
    a.now = CW_HOUR;
    assert_hears(west, "-ipn:7.*");
    router_close(&a);
}

TEST(a_gateway_that_becomes_a_controller_stops_naming_itself)
{
    open_a();
    tell(b, "+ipn:7.* path=b");
    hear(&a, c);
    cw_rib_set_controller(a.rib, true);
    assert_hears(c, "-ipn:7.*; +ipn:7.* path=a,b");
    cw_rib_set_controller(a.rib, true);
    assert_hears(c, "");
    cw_rib_set_controller(a.rib, false);
    assert_hears(c, "-ipn:7.*; +ipn:7.* path=a,b via=ipn:1.1.0");
    assert_hears(d, "+ipn:7.* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(a_gateway_advertises_what_its_controller_says_is_ours)
{
    open_a();
    tell(router_peer(&a, "a"), "+ipn:1.* via=ipn:1.1.0; +ipn:4.*; +ipn:7.* path=b via=ipn:2.1.0");
    tell(b, "+ipn:* path=b");
    ck_assert_str_eq(router_route(&a, "ipn:1.5.0"), "announce_only");
    assert_hears(c, "+ipn:1.* path=a via=ipn:1.1.0; +ipn:4.* path=a via=ipn:1.1.0; "
                    "+ipn:7.* path=a,b via=ipn:1.1.0; +ipn:* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

/* Copies what is due to `from` into another router, and returns how many updates that took. */
static size_t relay(cw_rib_peer *from, cw_rib_peer *to, size_t largest)
{
    size_t updates = 0;
    router_work(&a);
    while (cw_rib_export_pending(from)) {
        const cw_route_update *update = cw_rib_export(from, 0);
        if (update) {
            REQUIRE(dtn__peering__v1__route_update__get_packed_size(update) <= largest);
            deliver(to, update);
            updates++;
        }
    }
    return updates;
}

TEST(a_large_table_and_a_long_schedule_go_out_in_bounded_updates)
{
    open_a();
    router far;
    router_open(&far, "c", "ipn:3.1.0", false);
    cw_rib_peer *us = router_peer(&far, "a");
    char item[512];
    for (unsigned i = 1; i <= 6000; i++) {
        if (i <= 400)
            snprintf(item, sizeof item, "+ipn:7.* path=b from=%u until=%u keep=1:%0400d", i, i + 1,
                     0);
        else
            snprintf(item, sizeof item, "+ipn:8.%u path=b", i);
        tell(b, item);
    }
    ck_assert_uint_ge(relay(c, us, CW_RIB_UPDATE_SIZE + sizeof item), 4);
    assert_count(c, CW_RIB_SENT, 6001); /* One is for the time before the first window. */
    ck_assert_uint_eq(cw_fib_route_count(far.fib), 6001);

    cw_rib_peer_close(b, 0, 0);
    cw_rib_forget(a.rib, "b");
    relay(c, us, CW_RIB_UPDATE_SIZE + sizeof item);
    ck_assert_uint_eq(cw_fib_route_count(far.fib), 0);
    ck_assert_uint_eq(cw_rib_peer_report(c).advertised, 0);
    router_close(&far);
    router_close(&a);
}

/* Neighbors in the table share one selection, unless that would be wrong for the later one. */
TEST(a_pattern_is_exported_by_its_own_routes_whatever_came_before_it)
{
    open_a();
    d = cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"e"});
    tell(b, "+ipn:7.* path=b,x; +ipn:6.[2-5] path=b,x; +ipn:8.* path=b,x; +ipn:9.* path=b,y");
    tell(c, "+ipn:10.* path=c via=ipn:3.1.0");
    tell(b, "+ipn:10.* path=b,y; +ipn:11.* path=b,y");

    /* Patterns that share attributes are grouped by a keyed hash, so their order is not fixed. */
    const char *heard = hear(&a, d);
    assert_contains(heard, "+ipn:7.* path=a,b,x via=ipn:1.1.0");
    assert_contains(heard, "+ipn:8.* path=a,b,x via=ipn:1.1.0");
    assert_contains(heard, "+ipn:9.* path=a,b,y via=ipn:1.1.0");
    assert_contains(heard, "+ipn:10.* path=a,c via=ipn:1.1.0");
    assert_contains(heard, "+ipn:11.* path=a,b,y via=ipn:1.1.0");
    assert_count(d, CW_RIB_SENT, 5);
    assert_count(d, CW_RIB_WITHHELD_EXTENSION, 1);
    router_close(&a);
}
