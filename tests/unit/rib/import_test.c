#include "tests/unit/rib/fixture.h"

static router a;
static cw_rib_peer *b;

static void open_a(void)
{
    router_open(&a, "a", "ipn:1.1.0", false);
    b = router_peer(&a, "b");
}

TEST(routes_come_and_go_and_wake_the_host)
{
    open_a();
    a.wakes = 0;
    tell(b, "+ipn:7.* path=b; +dtn://*.mars path=B.,c via=ipn:3.1.0");
    ck_assert_uint_gt(a.wakes, 0);
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "dtn://b/");
    ck_assert_str_eq(router_route(&a, "dtn://rover.mars/"), "ipn:3.1.0");
    tell(b, "-ipn:7.*; -ipn:8.*");
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "no_route");
    assert_count(b, CW_RIB_WITHDRAWN, 1);
    ck_assert_uint_eq(cw_rib_peer_report(b).routes, 1);
    router_close(&a);
}

TEST(a_withdrawal_takes_every_gateway_of_its_start_and_comes_first)
{
    open_a();
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0 from=0; +ipn:7.* path=b via=ipn:3.1.0 from=0; "
            "+ipn:7.* path=b from=9; +ipn:7.* path=b until=0");
    tell(b, "+ipn:7.* path=b via=ipn:4.1.0 from=0; -ipn:7.* from=0");
    ck_assert_uint_eq(cw_rib_peer_report(b).routes, 3);
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "ipn:4.1.0");
    router_close(&a);
}

#define EIGHT(text) text text text text text text text text

static const struct {
    const char *item;
    cw_rib_counter counter;
} bad[] = {
    {"+ipn:7.*", CW_RIB_BAD_PATH},
    {"+ipn:7.* path=c,b", CW_RIB_BAD_PATH},
    {"+ipn:7.* path=b,,c", CW_RIB_BAD_PATH},
    {"+ipn:7.* path=b,\033[2J", CW_RIB_BAD_PATH},
    {"+ipn:7.* path=b," EIGHT(EIGHT("long")), CW_RIB_BAD_PATH},
    {"+ipn:7.* path=b" EIGHT(EIGHT(",c")), CW_RIB_BAD_PATH},
    {"+ipn:7.* path=b,A.,c", CW_RIB_LOOPED},
    {"+ipn:7.* path=b,dtn://a/", CW_RIB_LOOPED},
    {"+ipn:7.* path=b via=ipn:1.1.0", CW_RIB_LOOPED},
    {"+ipn:7.* path=b via=nonsense", CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b via=dtn:none", CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b rate=1 rate=2", CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b from=5 until=5", CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b until=9223372036854775807", CW_RIB_BAD_ATTRIBUTE},
    {"-ipn:7.* from=-9223372036854775807", CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b" EIGHT(EIGHT(" keep=1:x")), CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:7.* path=b keep=1:" EIGHT(EIGHT(EIGHT("too_large"))), CW_RIB_BAD_ATTRIBUTE},
    {"+ipn:0.5 path=b", CW_RIB_DOMAIN_LOCAL},
    {"+ipn:0.[16383-20000] path=b", CW_RIB_DOMAIN_LOCAL},
    {"+ipn:0.4294967295 path=b", CW_RIB_DOMAIN_LOCAL},
    {"+ipn:7.* path=b via=ipn:5.0", CW_RIB_DOMAIN_LOCAL},
};

TEST(a_bad_route_is_dropped_and_counted_and_its_neighbors_are_kept)
{
    for (size_t i = 0; i < CW_COUNT(bad); i++) {
        open_a();
        /* The last has an attribute of a type that our messages lack. */
        char *items = cw_format("+ipn:6.* path=b; %s; +ipn:8.* path=b =0", bad[i].item);
        tell(b, items);
        cw_rib_peer_status status = cw_rib_peer_report(b);
        ck_assert_msg(status.counters[bad[i].counter] == 1 && status.routes == 2 &&
                          status.counters[CW_RIB_ACCEPTED] == 2,
                      "row %zu: %.60s", i, bad[i].item);
        free(items);
        router_close(&a);
    }
}

TEST(a_path_that_now_loops_takes_the_old_route_with_it)
{
    open_a();
    tell(b, "+ipn:7.* path=b,c");
    tell(b, "+ipn:7.* path=b,c via=nonsense");
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "dtn://b/");
    tell(b, "+ipn:7.* path=b,a,c");
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "no_route");
    router_close(&a);
}

TEST(metrics_compare_only_within_an_origin)
{
    open_a();
    tell(b, "+ipn:7.* path=b,x metric=50; +ipn:8.* path=b,x metric=50");
    tell(router_peer(&a, "c"),
         "+ipn:7.* path=c,X metric=5 via=ipn:3.1.0; +ipn:8.* path=c,y metric=5 via=ipn:3.1.0");
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "ipn:3.1.0");
    ck_assert_str_eq(router_route(&a, "ipn:8.1.0"), "dtn://b/");
    router_close(&a);
}

TEST(max_routes_refuses_new_routes_but_not_changes)
{
    open_a();
    cw_rib_peer *c = cw_rib_peer_open(
        a.rib, &(cw_rib_peer_settings){"c", .ad_id = "dtn://c/in", .max_routes = 2});
    tell(c, "+ipn:5.* path=c; +ipn:6.* path=c; +ipn:7.* path=c; +ipn:5.* path=c metric=9");
    assert_count(c, CW_RIB_OVER_LIMIT, 1);
    cw_fib_match match;
    router_lookup(&a, "ipn:5.1.0", &match);
    ck_assert_uint_eq(match.attributes->metric, 9);
    cw_eid_text gateway = cw_eid_format(&match.attributes->gateway);
    ck_assert_str_eq(gateway.text, "dtn://c/in");
    tell(c, "-ipn:6.*; +ipn:7.* path=c");
    assert_count(c, CW_RIB_OVER_LIMIT, 1);
    router_close(&a);
}

TEST(a_lost_peers_routes_are_a_last_resort_until_their_time_is_up)
{
    open_a();
    cw_rib_peer *c = router_peer(&a, "c");
    tell(b, "+ipn:7.1 path=b; +ipn:8.1 path=b");
    tell(c, "+ipn:7.* path=c,d,e via=ipn:3.1.0");
    cw_rib_peer_close(b, 0, 90);
    router_work(&a);
    ck_assert_str_eq(router_route(&a, "ipn:7.1.0"), "ipn:3.1.0");
    ck_assert_str_eq(router_route(&a, "ipn:8.1.0"), "dtn://b/");
    ck_assert_int_eq(cw_rib_idle_time(a.rib, 30, 30), 60);
    a.now = 90;
    router_work(&a);
    ck_assert_str_eq(router_route(&a, "ipn:8.1.0"), "no_route");
    ck_assert_int_eq(cw_rib_idle_time(a.rib, 90, 90), CW_NEVER);
    router_close(&a);
}

TEST(a_speaker_that_returns_replaces_and_withdraws_its_stale_routes)
{
    open_a();
    tell(b, "+ipn:5.* path=b; +ipn:6.* path=b; +ipn:7.* path=b");
    cw_rib_peer_close(b, 0, 90);
    tell(cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"b", "another"}), "-ipn:7.*");
    b = router_peer(&a, "b");
    tell(b, "+ipn:5.* path=b; -ipn:6.*");
    ck_assert_uint_eq(cw_rib_peer_report(b).routes, 2);
    a.now = 90;
    router_work(&a);
    ck_assert_uint_eq(cw_fib_route_count(a.fib), 1);
    ck_assert_str_eq(router_route(&a, "ipn:5.1.0"), "dtn://b/");
    router_close(&a);
}

TEST(a_domain_that_flaps_under_new_names_leaves_few_stale_routes)
{
    open_a();
    for (char name[] = "a"; *name <= 'z'; ++*name) {
        cw_rib_peer *peer = cw_rib_peer_open(a.rib, &(cw_rib_peer_settings){"b", name});
        tell(peer, "+ipn:5.* path=b");
        cw_rib_peer_close(peer, 0, CW_HOUR);
    }
    router_work(&a);
    ck_assert_uint_eq(cw_fib_route_count(a.fib), 8);
    router_close(&a);
}

TEST_ROWS(a_clock_that_leaps_or_starts_ahead_for_a_while_frees_no_window, 2)
{
    router it;
    router_open(&it, "a", "ipn:1.1.0", false);
    tell(router_peer(&it, "b"), "+ipn:2.* path=b via=ipn:2.1.0 from=10 until=20000");
    if (row)
        router_work(&it);
    const struct {
        cw_duration error;
        cw_ticks ticks;
        size_t routes;
    } moments[] = {{CW_DAY, CW_SECOND, 1},
                   {CW_DAY, 59 * CW_MINUTE, 1},
                   {0, CW_HOUR, 1},
                   {CW_DAY, 2 * CW_HOUR, 1},
                   {CW_DAY, 3 * CW_HOUR, 0}};
    for (size_t i = 0; i < CW_COUNT(moments); i++) {
        cw_time now = moments[i].ticks + moments[i].error;
        while (cw_rib_work(it.rib, now, moments[i].ticks))
            continue;
        ck_assert_uint_eq(cw_fib_route_count(it.fib), moments[i].routes);
        ck_assert_int_gt(cw_rib_idle_time(it.rib, now, moments[i].ticks), 0);
    }
    router_close(&it);
}
