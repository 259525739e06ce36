/* These tests cover holding for later windows, windows from a plan, and windows of lost peers. */
#include <stdio.h>

#include "dpp/rib/snapshot.h"
#include "tests/unit/rib/fixture.h"

static router a;
static cw_rib_peer *b, *c, *d;

#define assert_hears(peer, items) ck_assert_str_eq(hear(&a, peer), items)
#define assert_route(to, gateway) ck_assert_str_eq(router_route(&a, to), gateway)
#define VIA_B "+ipn:7.* path=a,b via=ipn:1.1.0 "

static void open_a(void)
{
    router_open(&a, "a", "ipn:1.1.0", false);
    b = router_peer(&a, "b");
    c = router_peer(&a, "c");
    d = router_peer(&a, "d");
}

static void pass_to(cw_time second)
{
    a.now = second * CW_SECOND;
    router_work(&a);
}

TEST(a_window_is_cut_to_the_links_contacts_less_the_light_time)
{
    open_a();
    router_add_contact(&a, 2, 0, 5, 0);
    router_add_contact(&a, 2, 12, 14, 0);
    router_add_contact(&a, 2, 16, 30, 1);
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0 from=10 until=20; +ipn:7.* path=b via=ipn:2.1.0 from=40 "
            "until=50; +ipn:8.* path=b via=ipn:2.1.0");
    assert_hears(d, VIA_B "until=12 held=12; " VIA_B "from=12 until=14; " VIA_B
                          "from=14 until=16 held=16; " VIA_B
                          "from=16 until=19; +ipn:8.* path=a,b via=ipn:1.1.0");
    router_add_contact(&a, 2, 45, 60, 0);
    assert_hears(d, VIA_B "from=19 until=45 held=45; " VIA_B "from=45 until=50");
    router_close(&a);
}

TEST(an_offer_to_hold_is_passed_on_until_our_last_contact_within_it)
{
    open_a();
    router_add_contact(&a, 2, 3, 5, 0);
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0 until=10 held=30; +ipn:7.* path=b via=ipn:2.1.0 from=30 "
            "until=40");
    assert_hears(d, VIA_B "until=5 held=30");
    router_close(&a);
}

TEST(windows_that_follow_on_leave_no_gap_of_a_light_time)
{
    open_a();
    router_add_contact(&a, 2, 0, 100, 15);
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0 until=10 held=10; +ipn:7.* path=b via=ipn:2.1.0 from=10 "
            "until=20; +ipn:7.* path=b via=ipn:2.1.0 from=20 until=30 held=90");
    assert_hears(d, VIA_B "until=10 held=10; " VIA_B "from=10 until=15");
    cw_fib_match match;
    ck_assert(router_lookup(&a, "ipn:7.1.0", &match));
    ck_assert_int_eq(cw_fib_match_window(&match).until, 30 * CW_SECOND);
    router_close(&a);
}

TEST(a_held_route_loses_to_one_that_delivers_sooner_even_if_that_must_be_waited_for)
{
    open_a();
    tell(b, "+ipn:7.* path=b via=ipn:2.1.0 until=50 held=50");
    assert_route("ipn:7.1.0", "ipn:2.1.0");
    tell(c, "+ipn:7.* path=c,x,y via=ipn:3.1.0 from=10 until=20");
    assert_route("ipn:7.1.0", "window");
    assert_hears(d, "+ipn:7.* path=a,c,x,y via=ipn:1.1.0 until=10 held=10; +ipn:7.* path=a,c,x,y "
                    "via=ipn:1.1.0 from=10 until=20; " VIA_B "from=20 until=50 held=50");
    pass_to(10);
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    pass_to(0);
    router_add_contact(&a, 3, 20, 30, 0);
    assert_route("ipn:7.1.0", "ipn:2.1.0");
    router_close(&a);
}

TEST(of_two_routes_that_deliver_together_the_open_one_wins)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=10 until=20; +ipn:7.* path=b until=10 held=10");
    assert_route("ipn:7.1.0", "dtn://b/");
    router_close(&a);
}

TEST(a_bundle_that_we_offered_to_hold_does_not_go_back_by_a_default_route)
{
    open_a();
    tell(b, "+ipn:7.1 path=b via=ipn:2.1.0 from=10 until=20");
    tell(c, "+ipn:7.* path=c via=ipn:3.1.0");
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    a.in_transit = true;
    assert_route("ipn:7.1.0", "window");
    pass_to(20);
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    router_close(&a);
}

TEST(an_internal_peer_hears_the_window_alone)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=10 until=20");
    assert_hears(router_peer(&a, "a"), "+ipn:7.* path=b via=dtn://b/ from=10 until=20");
    router_close(&a);
}

TEST(a_malformed_time_of_holding_drops_the_route)
{
    open_a();
    tell(b, "+ipn:7.* path=b keep=3395158017:short; +ipn:7.* path=b held=0; +ipn:7.* path=b held=5 "
            "held=5; +ipn:7.* path=b held=999999999999");
    assert_count(b, CW_RIB_BAD_ATTRIBUTE, 4);
    assert_route("ipn:7.1.0", "no_route");
    router_close(&a);
}

/* Returns how many routes the far router has after it has heard all that is due to `c`. */
static size_t relay(router *far, cw_rib_peer *us)
{
    router_work(&a);
    while (cw_rib_export_pending(c)) {
        const cw_route_update *update = cw_rib_export(c, a.now);
        if (update)
            deliver(us, update);
    }
    assert_count(us, CW_RIB_OVER_LIMIT, 0);
    return cw_fib_route_count(far->fib);
}

static cw_time held_at(router *self, const char *to, cw_time second)
{
    cw_fib_match match;
    cw_time now = self->now;
    self->now = second * CW_SECOND;
    bool found = router_lookup(self, to, &match);
    self->now = now;
    return found ? match.attributes->held_until / CW_SECOND : -1;
}

TEST(long_series_are_bounded_and_extended_as_time_passes)
{
    open_a();
    router far;
    router_open(&far, "c", "ipn:3.1.0", false);
    cw_rib_peer *us = router_peer(&far, "a");
    for (int i = 1; i <= 1000; i++) {
        char item[80];
        snprintf(item, sizeof item, "+ipn:7.* path=b from=%d until=%d", 10 * i, 10 * i + 5);
        tell(b, item);
        router_add_contact(&a, 4, 10 * i, 10 * i + 5, 0);
    }
    tell(d, "+ipn:8.* path=d via=ipn:4.1.0 until=100000");
    ck_assert_uint_eq(relay(&far, us), CW_FIB_PATTERN_ROUTES_MAX + 2 * 65);
    ck_assert_int_eq(held_at(&far, "ipn:7.1.0", 10000), 0);
    ck_assert_int_eq(held_at(&far, "ipn:7.1.0", 506), -1);
    ck_assert_int_eq(held_at(&far, "ipn:8.1.0", 706), 0);
    ck_assert_int_eq(cw_rib_idle_time(a.rib, 0, 0), 10 * CW_SECOND);
    pass_to(200);
    relay(&far, us);
    ck_assert_int_eq(held_at(&far, "ipn:7.1.0", 506), 510);
    ck_assert_int_eq(held_at(&far, "ipn:8.1.0", 706), 710);
    router_close(&far);
    router_close(&a);
}

#define NODE(allocator, number) ((uint64_t)(allocator) << 32 | (number))
#define CONTACT(sender, receiver, from, until, rate, delay) \
    ((cw_plan_contact){                                     \
        sender, receiver, {(from)*CW_SECOND, (until)*CW_SECOND, rate, (delay)*CW_SECOND}, 0})

static void advertise_from(const cw_plan *plan, uint32_t allocator)
{
    cw_pattern nodes = cw_pattern_from_nodes(allocator, 0, UINT32_MAX);
    cw_rib_set_plan(a.rib, plan);
    cw_rib_advertise(
        a.rib, &(cw_advertisement){&nodes, 1, .window = CW_ROUTE_ALWAYS, .from_plan = true}, 1);
}

TEST(each_node_of_the_plan_gets_its_own_windows_and_nothing_else_shows)
{
    const uint64_t self = NODE(1, 1), relay_node = NODE(9, 1);
    cw_plan_contact contacts[] = {CONTACT(self, relay_node, 10, 20, 8000, 2),
                                  CONTACT(relay_node, NODE(7, 1), 15, 40, 1000, 1),
                                  CONTACT(relay_node, NODE(7, 2), 50, 60, 9000, 0),
                                  CONTACT(NODE(7, 3), self, 0, 99, 1, 0)};
    cw_plan *plan = cw_plan_new(contacts, CW_COUNT(contacts)),
            *same = cw_plan_new(contacts, CW_COUNT(contacts));
    open_a();
    advertise_from(plan, 7);
    assert_hears(d, "+ipn:7.1 path=a via=ipn:1.1.0 until=13 rate=1000 held=13; "
                    "+ipn:7.1 path=a via=ipn:1.1.0 from=13 until=20 rate=1000; "
                    "+ipn:7.2 path=a via=ipn:1.1.0 until=20 rate=8000 held=48");
    advertise_from(same, 7);
    cw_plan_free(plan);
    assert_hears(d, "");
    cw_rib_set_plan(a.rib, NULL);
    cw_plan_free(same);
    ck_assert_ptr_null(strchr(hear(&a, d), '+'));
    ck_assert_uint_eq(cw_rib_peer_report(d).advertised, 0);
    router_close(&a);
}

TEST(windows_from_a_long_plan_are_bounded_and_renew_themselves)
{
    cw_plan_contact contacts[500];
    for (size_t i = 0; i < CW_COUNT(contacts); i++)
        contacts[i] =
            CONTACT(NODE(1, 1), NODE(1, 2), 10 * (cw_time)i + 5, 10 * (cw_time)i + 10, 0, 0);
    cw_plan *plan = cw_plan_new(contacts, CW_COUNT(contacts));
    open_a();
    router far;
    router_open(&far, "c", "ipn:3.1.0", false);
    cw_rib_peer *us = router_peer(&far, "a");
    advertise_from(plan, 1);
    for (cw_time second = 0; second < 1000; second += 10) {
        pass_to(second);
        ck_assert_uint_eq(relay(&far, us), 1 + 64);
        ck_assert_int_eq(held_at(&far, "ipn:1.2.0", second + 311), second + 315);
        ck_assert_int_eq(cw_rib_idle_time(a.rib, a.now, a.now), 10 * CW_SECOND);
    }
    pass_to(0);
    relay(&far, us);
    ck_assert_int_eq(held_at(&far, "ipn:1.2.0", 0), 5);
    router_close(&far);
    router_close(&a);
    cw_plan_free(plan);
}

TEST(a_lost_peers_windows_stay_stale_until_it_is_back_and_has_not_repeated_them)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=100 until=200; +ipn:8.* path=b; +ipn:9.* path=b until=300");
    hear(&a, d);
    cw_rib_peer_close(b, 0, 5 * CW_SECOND);
    assert_contains(hear(&a, d),
                    VIA_B "until=100 held=100 stale; " VIA_B "from=100 until=200 stale");
    assert_route("ipn:8.1.0", "dtn://b/");
    pass_to(150);
    assert_route("ipn:8.1.0", "no_route");
    assert_route("ipn:7.1.0", "dtn://b/");

    /* A peering too short for all of its routes takes none away. */
    b = router_peer(&a, "b");
    pass_to(151);
    cw_rib_peer_close(b, a.now, 0);
    pass_to(170);
    b = router_peer(&a, "b");
    tell(b, "+ipn:9.* path=b until=300");
    pass_to(171);
    assert_route("ipn:7.1.0", "dtn://b/");
    pass_to(181);
    assert_route("ipn:7.1.0", "no_route");
    assert_route("ipn:9.1.0", "dtn://b/");
    router_close(&a);
}

TEST(a_window_that_is_stale_upstream_loses_to_a_live_route)
{
    open_a();
    tell(b, "+ipn:7.* path=b until=50 keep=3395158018:");
    assert_hears(d, VIA_B "until=50 stale");
    tell(c, "+ipn:7.* path=c,x,y via=ipn:3.1.0");
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    router_close(&a);
}

TEST(a_lost_peers_windows_are_freed_when_they_end)
{
    open_a();
    tell(b, "+ipn:7.* path=b from=100 until=200; +ipn:8.* path=b from=100; "
            "+ipn:9.* path=b from=0; +ipn:10.* path=b until=3000000");
    cw_rib_peer_close(b, 0, 0);
    pass_to(0);
    pass_to(7200);
    ck_assert_uint_eq(cw_rib_stale_routes(a.rib, "b"), 1);
    pass_to(7200 + CW_DAY / CW_SECOND);
    ck_assert_uint_eq(cw_fib_route_count(a.fib), 0);
    router_close(&a);
}

static cw_buffer *snapshot_and_restart(void)
{
    ck_assert(cw_snapshot_is_due(a.rib));
    cw_snapshot *snapshot = cw_snapshot_begin(a.rib);
    cw_buffer *bytes = cw_snapshot_finish(snapshot);
    cw_snapshot_free(snapshot);
    ck_assert(!cw_snapshot_is_due(a.rib));
    router_close(&a);
    router_open(&a, "a", "ipn:1.1.0", false);
    return bytes;
}

static size_t all_but_c(const void *context, const char *domain)
{
    (void)context;
    return strcmp(domain, "c") == 0 ? 0 : SIZE_MAX;
}

TEST(a_snapshot_brings_back_windows_whole_and_by_the_present_policy)
{
    open_a();
    tell(b, "+ipn:7.* path=b,x metric=3 via=ipn:2.1.0 until=20 rate=9600 size=400 held=30 "
            "keep=7:hello; +ipn:8.* path=b; +ipn:9.* path=b until=20");
    tell(c, "+ipn:10.* path=c via=ipn:3.1.0 until=20");
    cw_buffer *bytes = snapshot_and_restart();
    cw_pattern denied = cw_pattern_from_nodes(9, 0, UINT32_MAX);
    cw_rib_set_policy(
        a.rib, "b",
        &(cw_policy){.imports = {&(cw_policy_rule){.patterns = &denied, .pattern_count = 1}, 1}});

    for (size_t i = 0; i < bytes->size; i++) {
        ck_assert(!cw_snapshot_restore(a.rib, (cw_span){bytes->data, i}, 0, all_but_c, NULL, NULL));
        bytes->data[i] ^= 1;
        ck_assert(!cw_snapshot_restore(a.rib, cw_buffer_span(bytes), 0, all_but_c, NULL, NULL));
        bytes->data[i] ^= 1;
    }
    ck_assert_uint_eq(cw_fib_route_count(a.fib), 0);

    ck_assert(cw_snapshot_restore(a.rib, cw_buffer_span(bytes), 0, all_but_c, NULL, NULL));
    assert_hears(router_peer(&a, "d"), "+ipn:7.* path=a,b,x metric=3 via=ipn:1.1.0 until=20 "
                                       "rate=9600 size=400 held=30 stale keep=7:hello");
    assert_route("ipn:9.1.0", "policy");
    assert_route("ipn:10.1.0", "no_route");
    cw_buffer_release(bytes);
    router_close(&a);
}

TEST(one_speaker_cannot_crowd_another_out_of_a_snapshot)
{
    open_a();
    static char item[4200];
    for (int i = 1; i <= 3000; i++) {
        snprintf(item, sizeof item, "+ipn:7.%d path=b until=%d keep=1:%04000d", i, i, 0);
        tell(b, item);
    }
    tell(d, "+ipn:8.* path=d via=ipn:4.1.0 until=20");
    cw_buffer *bytes = snapshot_and_restart();
    ck_assert_uint_le(bytes->size, CW_SNAPSHOT_SIZE_MAX / 2 + 100);
    ck_assert(cw_snapshot_restore(a.rib, cw_buffer_span(bytes), 0, all_but_c, NULL, NULL));
    ck_assert_uint_gt(cw_rib_stale_routes(a.rib, "b"), 900);
    assert_route("ipn:8.1.0", "ipn:4.1.0");
    cw_buffer_release(bytes);
    router_close(&a);
}
