#include <stdio.h>

#include "tests/unit/fib/fixture.h"

static const char *const specific_first[][2] = {
    {"ipn:100.11.7", "chosen ipn:100.11 1"},
    {"ipn:100.13.0", "chosen ipn:100.[10-13] 1"},
    {"ipn:100.14.0", "chosen ipn:100.[7-4294967295] 1"},
    {"ipn:100.4294967295.0", "chosen ipn:100.[7-4294967295] 1"},
    {"ipn:100.6.0", "chosen ipn:100.* 1"},
    {"ipn:101.11.0", "chosen ipn:* 1"},
    {"dtn://ROVER1.example.org/x", "chosen dtn://rover1.example.org 1"},
    {"dtn://rover.example.org/", "chosen dtn://rover*.example.org 1"},
    {"dtn://rover2.mars.example.org/", "chosen dtn://rover*.example.org 1"},
    {"dtn://lander.example.org/", "chosen dtn://*.example.org 1"},
    {"dtn://example.org/", "no_route"},
    {"dtn://abba/", "chosen dtn://ab*ba 1"},
    {"dtn://aba/", "no_route"},
    {"dtn:none", "no_route"},
};

TEST(the_most_specific_pattern_wins)
{
    static const char *const patterns[] = {"ipn:*",
                                           "ipn:100.[7-4294967295]",
                                           "ipn:100.*",
                                           "ipn:100.[10-13]",
                                           "ipn:100.11",
                                           "dtn://*.example.org",
                                           "dtn://Rover*.Example.org",
                                           "dtn://rover1.example.org",
                                           "dtn://ab*ba"};
    open_table();
    for (size_t i = 0; i < CW_COUNT(patterns); i++)
        ADD(patterns[i], "ipn:9.1.0");
    for (size_t i = 0; i < CW_COUNT(specific_first); i++)
        ck_assert_str_eq(look_up(specific_first[i][0], 0, 0), specific_first[i][1]);
    close_table();
}

TEST(the_longest_name_matches_the_longest_wildcard)
{
    char name[300], wildcard[300];
    snprintf(name, sizeof name, "dtn://%0255d/", 0);
    snprintf(wildcard, sizeof wildcard, "dtn://*%0254d", 0);
    open_table();
    ADD("dtn://*", "ipn:9.1.0");
    ADD(wildcard, "ipn:9.2.0");
    assert_contains(look_up(name, 0, 0), "000 2");
    close_table();
}

TEST(each_candidate_is_told_the_rule_by_which_it_lost)
{
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .source = other_peer);
    cw_fib_source_set_stale(fib, other_peer);
    ADD("ipn:1.*", "ipn:9.2.0");
    ADD("ipn:1.1", "ipn:9.3.0", .preference = -1);
    ADD("ipn:1.1", "ipn:9.4.0", .path_length = 2);
    ADD("ipn:1.1", "ipn:9.5.0", .metric = 20);
    ADD("ipn:1.1", "ipn:9.6.0", .metric = 10);
    ADD("ipn:1.1", "ipn:9.7.0", .metric = 1, .origin = 2);
    ADD("ipn:1.1", "ipn:9.8.0", .window = {5, 6});
    ADD("ipn:1.1", "ipn:9.9.0", .max_bundle_size = 99);
    ADD("ipn:1.1", "ipn:9.100.0");
    ADD("ipn:1.1", "ipn:8.1.0");
    ck_assert_str_eq(explain("ipn:1.1.0", 0, 100),
                     "chosen ipn:1.1 6; age ipn:1.1 7; metric ipn:1.1 5; path_length ipn:1.1 4; "
                     "preference ipn:1.1 3; score ipn:1.* 2; stale ipn:1.1 1; waiting ipn:1.1 100; "
                     "size ipn:1.1 9; unresolved ipn:1.1; window ipn:1.1");
    ADD("ipn:1.1", "ipn:9.10.0", .source = sources[CW_ROUTE_STATIC], .preference = -5);
    assert_contains(explain("ipn:1.1.0", 0, 100), "chosen ipn:1.1 10; source ipn:1.1 3;");
    ck_assert_str_eq(explain("ipn:2.1.0", 0, 0), "");
    close_table();
}

TEST(a_window_includes_its_start_and_not_its_end)
{
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .window = {10, 20});
    ck_assert_str_eq(look_up("ipn:1.1.0", 9, 0), "window ipn:1.1");
    ck_assert_str_eq(look_up("ipn:1.1.0", 10, 0), "chosen ipn:1.1 1");
    ck_assert_str_eq(look_up("ipn:1.1.0", 20, 0), "window ipn:1.1");
    close_table();
}

TEST(a_waiting_link_gives_way_only_to_a_route_as_specific)
{
    open_table();
    ADD("ipn:*", "ipn:9.1.0");
    ADD("ipn:1.1", "ipn:9.101.0", .path_length = 2);
    ADD("ipn:1.1", "ipn:9.100.0");
    ck_assert_str_eq(explain("ipn:1.1.0", 0, 0),
                     "waiting ipn:1.1 100; score ipn:* 1; waiting ipn:1.1 101");
    ADD("ipn:1.1", "ipn:9.2.0", .path_length = 3);
    ck_assert_str_eq(look_up("ipn:1.1.0", 0, 0), "chosen ipn:1.1 2");
    close_table();
}

TEST(bundles_for_nodes_that_we_advertise_stay_in_the_domain)
{
    open_table();
    ADD("ipn:*", "ipn:9.1.0");
    ADD("ipn:1.*", "ipn:9.2.0");
    ADD("ipn:1.5", "ipn:9.3.0");
    ADD("ipn:1.*", "dtn:none", .source = sources[CW_ROUTE_ADVERTISED]);
    ck_assert_str_eq(explain("ipn:1.1.0", 0, 0),
                     "announce_only ipn:1.*; own_pattern ipn:1.*; own_pattern ipn:*");
    ck_assert_str_eq(look_up("ipn:1.5.0", 0, 0), "chosen ipn:1.5 3");
    ADD("ipn:*", "ipn:9.4.0", .source = sources[CW_ROUTE_STATIC]);
    ck_assert_str_eq(look_up("ipn:1.1.0", 0, 0), "chosen ipn:* 4");
    close_table();
}

TEST(a_gateway_without_a_link_is_resolved_through_the_table)
{
    open_table();
    ADD("ipn:1.1", "dtn://relay/", .bandwidth = 2000);
    ADD("dtn://relay", "ipn:9.50.0", .max_bundle_size = 400);
    cw_eid to = eid("ipn:1.1.0");
    cw_fib_match match;
    ck_assert(cw_fib_lookup(fib, &(cw_fib_query){&to, 0, 400, resolve_link, NULL}, &match));
    ck_assert_uint_eq(match.link.bandwidth, 1000);
    ck_assert_uint_eq(match.link.max_bundle_size, 400);
    ck_assert_str_eq(cw_eid_format(&match.attributes->gateway).text, "dtn://relay/");
    ck_assert_str_eq(cw_eid_format(&match.last->gateway).text, "ipn:9.50.0");
    ck_assert_str_eq(look_up("ipn:1.1.0", 0, 401), "size ipn:1.1 50");
    close_table();
}

TEST(resolution_stops_at_a_cycle_and_at_the_depth_limit)
{
    open_table();
    ADD("ipn:2.*", "ipn:3.1.0");
    ADD("ipn:3.*", "ipn:2.1.0");
    ck_assert_str_eq(look_up("ipn:2.7.0", 0, 0), "unresolved ipn:2.*");
    ADD("ipn:1.1", "ipn:9.1.0");
    for (uint32_t node = 2; node <= 6; node++) {
        char gateway[16];
        snprintf(gateway, sizeof gateway, "ipn:1.%u.0", node - 1);
        add_route(cw_pattern_from_nodes(1, node, node), gateway, (cw_route_attributes){0});
    }
    ck_assert_str_eq(look_up("ipn:1.5.0", 0, 0), "chosen ipn:1.5 1");
    ck_assert_str_eq(look_up("ipn:1.6.0", 0, 0), "unresolved ipn:1.6");
    close_table();
}

static cw_fib_link_state count_calls(void *calls, const cw_eid *gateway, cw_fib_link *link)
{
    ++*(size_t *)calls;
    return resolve_link(NULL, gateway, link);
}

TEST(gateways_that_lead_to_one_another_cost_bounded_work)
{
    const size_t routes = 100;
    open_table();
    for (size_t node = 1; node <= routes; node++) {
        char gateway[32];
        snprintf(gateway, sizeof gateway, "ipn:1.%zu.0", node);
        ADD("ipn:1.*", gateway);
    }
    size_t calls = 0;
    cw_eid to = eid("ipn:1.999.0");
    cw_fib_match match;
    ck_assert(!cw_fib_lookup(fib, &(cw_fib_query){&to, 0, 0, count_calls, &calls}, &match));
    ck_assert_uint_le(calls, routes * (CW_FIB_NESTED_MAX + 1));
    close_table();
}

TEST(every_verdict_has_words)
{
    for (cw_fib_verdict verdict = 0; verdict < CW_FIB_VERDICTS; verdict++)
        ck_assert(cw_fib_verdict_name(verdict) && cw_fib_verdict_text(verdict));
}
