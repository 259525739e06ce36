#include <stdio.h>

#include "tests/unit/rib/fixture.h"
#include "tests/unit/support/names.h"

static router a;
static cw_rib_peer *b, *c, *d;

#define assert_hears(peer, items) ck_assert_str_eq(hear(&a, peer), items)
#define assert_route(to, gateway) ck_assert_str_eq(router_route(&a, to), gateway)

#define LIST(type, ...)                                                                 \
    {                                                                                   \
        (const type[]){__VA_ARGS__}, sizeof((const type[]){__VA_ARGS__}) / sizeof(type) \
    }
#define RULES(...) LIST(cw_policy_rule, __VA_ARGS__)
#define DOMAINS(...) LIST(char *const, __VA_ARGS__)
#define ON(text) .patterns = (cw_pattern[]){pattern(text)}, .pattern_count = 1
#define SET(domain, ...) cw_rib_set_policy(a.rib, domain, &(cw_policy){__VA_ARGS__})

static void open_a(void)
{
    router_open(&a, "a", "ipn:1.1.0", false);
    b = router_peer(&a, "b");
    c = router_peer(&a, "c");
    d = router_peer(&a, "d");
}

static const struct {
    const char *rule, *route;
    bool allow, deny, exact; /* These say whether a rule of each kind applies. */
} extents[] = {
    {"ipn:7.*", "ipn:7.*", true, true, true},
    {"ipn:7.*", "ipn:7.3", true, true, false},
    {"ipn:7.3", "ipn:7.*", false, true, false},
    {"ipn:7.3", "ipn:*", false, true, false},
    {"ipn:7.[1-5]", "ipn:7.[5-9]", false, true, false},
    {"ipn:7.[1-5]", "ipn:7.[6-9]", false, false, false},
    {"ipn:*", "dtn://*", false, false, false},
    {"dtn://*.x.org", "dtn://*.X.ORG", true, true, true},
    {"dtn://*.x.org", "dtn://rover*.x.org", true, true, false},
    {"dtn://*.x.org", "dtn://rover*", false, true, false},
    {"dtn://*.x.org", "dtn://*.y.org", false, false, false},
};

static bool applies(cw_policy_rule rule, const char *to)
{
    cw_pattern route = pattern(to);
    return cw_policy_exports(&(cw_policy){.exports = {&rule, 1}}, "a", &route,
                             &(cw_route_attributes){0}) == rule.allow;
}

TEST_ROWS(an_allow_must_cover_a_route_and_a_deny_need_only_touch_it, CW_COUNT(extents))
{
    const char *rule = extents[row].rule, *route = extents[row].route;
    ck_assert(applies((cw_policy_rule){.allow = true, ON(rule)}, route) == extents[row].allow);
    ck_assert(applies((cw_policy_rule){ON(rule)}, route) == extents[row].deny);
    ck_assert(applies((cw_policy_rule){.exact = true, ON(rule)}, route) == extents[row].exact);
}

TEST(a_rule_applies_when_all_of_its_conditions_hold)
{
    open_a();
    SET("B.", .imports = RULES({.allow = true,
                                ON("ipn:7.*"),
                                .origins = DOMAINS("x", "y"),
                                .through = DOMAINS("m"),
                                .max_path_length = 3}));
    tell(b, "+ipn:7.1 path=b,m,Y.; +ipn:7.2 path=b,x,m; +ipn:7.3 path=b,n,x; "
            "+ipn:7.4 path=b,m,n,x; +ipn:8.1 path=b,m,x");
    assert_hears(c, "+ipn:7.1 path=a,b,m,Y. via=ipn:1.1.0");
    assert_count(b, CW_RIB_ACCEPTED, 1);
    assert_count(b, CW_RIB_DENIED, 4);
    assert_route("ipn:7.2.0", "policy");
    router_close(&a);
}

TEST(a_new_import_policy_applies_to_held_routes_and_keeps_their_age)
{
    open_a();
    tell(b, "+ipn:7.* path=b; +ipn:8.* path=b");
    tell(c, "+ipn:7.* path=c via=ipn:3.1.0");
    hear(&a, d);
    SET("b", .imports = RULES({ON("ipn:7.*")}));
    assert_hears(d, "+ipn:7.* path=a,c via=ipn:1.1.0");
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    SET("b", .imports = RULES({ON("ipn:7.*")}));
    ck_assert(!cw_rib_export_pending(d) && !cw_rib_work(a.rib, 0, 0));
    SET("b", 0);
    assert_hears(d, "+ipn:7.* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(a_new_policy_reaches_a_large_table_in_slices_and_stale_routes_too)
{
    open_a();
    for (unsigned i = 1; i <= 3000; i++) {
        char item[32];
        snprintf(item, sizeof item, "+ipn:7.%u path=b", i);
        tell(b, item);
    }
    cw_rib_peer_close(b, 0, CW_HOUR);
    router_work(&a);
    SET("b", .imports = RULES({.allow = false}));
    ck_assert(cw_rib_work(a.rib, 0, 0));
    assert_route("ipn:7.3000.0", "dtn://b/");
    router_work(&a);
    assert_route("ipn:7.3000.0", "policy");
    router_close(&a);
}

TEST(a_denied_route_replaces_an_allowed_one_and_can_be_withdrawn)
{
    open_a();
    SET("b", .imports = RULES({.through = DOMAINS("x")}));
    tell(b, "+ipn:7.* path=b,y");
    hear(&a, c);
    tell(b, "+ipn:7.* path=b,x,y");
    assert_hears(c, "-ipn:7.*");
    tell(b, "-ipn:7.*");
    SET("b", 0);
    assert_hears(c, "");
    assert_route("ipn:7.1.0", "no_route");
    router_close(&a);
}

TEST(a_denied_claim_of_an_internal_peer_bars_nothing)
{
    open_a();
    SET("a", .imports = RULES({.origins = DOMAINS("a")}));
    tell(router_peer(&a, "a"), "+ipn:7.* via=ipn:1.1.0");
    tell(b, "+ipn:7.* path=b");
    assert_route("ipn:7.1.0", "dtn://b/");
    assert_hears(c, "+ipn:7.* path=a,b via=ipn:1.1.0");
    router_close(&a);
}

TEST(preference_beats_a_shorter_path_but_not_a_more_specific_pattern)
{
    open_a();
    SET("c", .preference = 5,
        .imports = RULES({true, ON("ipn:8.*"), .sets_preference = true, .preference = -1}, {true}));
    tell(c, "+ipn:7.* path=c,x,y via=ipn:3.1.0; +ipn:8.* path=c via=ipn:3.1.0");
    tell(b, "+ipn:7.* path=b; +ipn:7.9 path=b; +ipn:8.* path=b,x");
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    assert_route("ipn:7.9.0", "dtn://b/");
    assert_route("ipn:8.1.0", "dtn://b/");
    assert_contains(hear(&a, d), "+ipn:7.* path=a,c,x,y ");
    router_close(&a);
}

static const struct {
    const char *other;
    int32_t preference;
    bool waits;
} detours[] = {
    {"+ipn:7.* path=c,x via=ipn:3.1.0", -1, false},
    {"+ipn:7.* path=c,y,x via=ipn:3.1.0", 0, true},
    /* It is the best route, so there is no detour. */
    {"+ipn:7.* path=c,y,x via=ipn:3.1.0", 1, false},
};

TEST_ROWS(a_bundle_in_transit_waits_rather_than_take_a_longer_detour, 2 * CW_COUNT(detours))
{
    open_a();
    SET("c", .preference = detours[row / 2].preference);
    for (int turn = 0; turn < 2; turn++) {
        if (turn == row % 2)
            tell(b, "+ipn:7.* path=b,x via=ipn:51.1.0");
        else
            tell(c, detours[row / 2].other);
    }
    assert_route("ipn:7.1.0", "ipn:3.1.0");
    a.in_transit = true;
    assert_route("ipn:7.1.0", detours[row / 2].waits ? "waiting" : "ipn:3.1.0");
    router_close(&a);
}

TEST(a_new_export_policy_sends_that_peer_the_difference)
{
    open_a();
    router_advertise(&a, "+ipn:1.*");
    tell(b, "+ipn:7.* path=b; +ipn:8.* path=b,x");
    hear(&a, c);
    hear(&a, d);
    SET("c", .no_transit = true);
    assert_hears(c, "-ipn:7.*; -ipn:8.*");
    assert_count(c, CW_RIB_WITHHELD_POLICY, 2);
    SET("c", .exports = RULES({.origins = DOMAINS("a", "x")}));
    assert_hears(c, "-ipn:1.*; +ipn:7.* path=a,b via=ipn:1.1.0");
    assert_hears(d, "");
    router_close(&a);
}

/* Were the second best sent in its place, the peer's bundles would follow a path it never saw. */
TEST(a_period_whose_best_route_is_denied_is_left_empty)
{
    open_a();
    SET("d", .exports = RULES({.through = DOMAINS("c")}));
    tell(b, "+ipn:7.* path=b,x");
    tell(c, "+ipn:7.* path=c via=ipn:3.1.0 from=10 until=20");
    assert_hears(d, "+ipn:7.* path=a,b,x via=ipn:1.1.0 until=10; "
                    "+ipn:7.* path=a,b,x via=ipn:1.1.0 from=20");
    router_close(&a);
}

TEST(no_rule_takes_private_use_across_a_border)
{
    open_a();
    SET("b", .imports = RULES({true, ON("ipn:0.5")}), .exports = RULES({true, ON("ipn:0.6")}));
    router_advertise(&a, "+ipn:0.6");
    tell(b, "+ipn:0.5 path=b");
    assert_route("ipn:5.0", "no_route");
    assert_hears(b, "");
    router_close(&a);
}
