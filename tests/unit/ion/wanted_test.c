#include <stdio.h>

#include "tests/unit/ion/model.h"

static const struct {
    const char *routes[3][2];
    const char *exits;
} tables[] = {
    {{{"ipn:0.20", "ipn:2.0"}}, "20-20 ipn:2.0"},
    {{{"ipn:1.5", "ipn:1.2.0"}}, "4294967301-4294967301 ipn:4294967298.0"},
    {{{"ipn:0.[10-29]", "ipn:2.0"}, {"ipn:0.20", "ipn:3.0"}},
     "10-19 ipn:2.0; 20-20 ipn:3.0; 21-29 ipn:2.0"},
    {{{"ipn:0.[10-19]", "ipn:2.0"}, {"ipn:0.[20-29]", "ipn:2.0"}, {"ipn:0.15", "ipn:2.0"}},
     "10-29 ipn:2.0"},
    /* These score alike, so the older wins, though ION would take the narrower. */
    {{{"ipn:0.[10-25]", "ipn:2.0"}, {"ipn:0.[20-29]", "ipn:3.0"}}, "10-25 ipn:2.0; 26-29 ipn:3.0"},
    {{{"ipn:0.[1-9]", "ipn:20.0"}}, "1-6 ipn:20.0; 8-9 ipn:20.0"},
    {{{"ipn:0.20", "ipn:20.0"}}, ""},
    {{{"ipn:1.*", "ipn:2.0"}}, "4294967296-6442450943 ipn:2.0; 6442450944-8589934591 ipn:2.0"},
    {{{"ipn:*", "ipn:20.0"}},
     "1-6 ipn:20.0; 8-2147483655 ipn:20.0; 2147483656-4294967294 ipn:20.0; "
     "4294967296-18446744071562067967 ipn:20.0; "
     "18446744071562067968-18446744073709551615 ipn:20.0"},
};

TEST_ROWS(patterns_become_exits_that_never_overlap, CW_COUNT(tables))
{
    model *ion = model_new(100);
    for (size_t i = 0; i < 3 && tables[row].routes[i][0]; i++)
        ROUTE(ion, tables[row].routes[i][0], tables[row].routes[i][1]);
    assert_synced(ion, tables[row].exits);
    ck_assert_str_eq(ion->notes, "");
    model_free(ion);
}

TEST(exits_follow_windows)
{
    model *ion = model_new(100);
    ROUTE(ion, "ipn:0.[10-19]", "ipn:2.0", .window = {100, 300});
    ROUTE(ion, "ipn:0.10", "ipn:3.0", .window = {200, 400});
    const char *const exits[] = {"", "10-19 ipn:2.0", "10-10 ipn:3.0; 11-19 ipn:2.0",
                                 "10-10 ipn:3.0", ""};
    for (size_t i = 0; i < CW_COUNT(exits); i++, ion->now += 100)
        assert_synced(ion, exits[i]);
    model_free(ion);
}

TEST(a_route_beats_an_exit_of_the_site_only_by_being_narrower)
{
    model *ion = model_new(100);
    model_add_exit(ion, 10, 19, "ipn:9.0");
    ROUTE(ion, "ipn:0.[10-19]", "ipn:2.0");
    assert_synced(ion, "10-19 ipn:9.0");
    ck_assert_str_eq(ion->notes, "ION's own exit from 10 to 19 overrides ipn:0.[10-19]\n");

    /* If they were joined, these two would equal the site's own exit. */
    ROUTE(ion, "ipn:0.[10-14]", "ipn:2.0");
    ROUTE(ion, "ipn:0.[15-19]", "ipn:2.0");
    ck_assert_uint_eq(model_sync(ion).total, 2);
    ck_assert_str_eq(model_look_up(ion, 19)->via, "ipn:2.0");
    model_free(ion);
}

TEST(an_exit_of_the_site_that_overflows_is_named)
{
    model *ion = model_new(100);
    model_add_exit(ion, 1, UINT32_MAX, "ipn:9.0");
    ROUTE(ion, "ipn:0.20", "ipn:2.0");
    ck_assert_uint_eq(model_sync(ion).total, 0);
    assert_contains(ion->notes, "from 1 to 4294967295 overrides ipn:0.20");
    model_free(ion);
}

TEST(what_ion_cannot_express_is_said_once_while_it_lasts)
{
    model *ion = model_new(100);
    ROUTE(ion, "dtn://*.far.example", "ipn:2.0");
    ROUTE(ion, "ipn:0.20", "dtn://far.example/");
    ROUTE(ion, "ipn:0.30", "ipn:2.0", .max_bundle_size = 1000);
    for (int round = 0; round < 3; round++)
        assert_synced(ion, "30-30 ipn:2.0");
    ck_assert_str_eq(
        ion->notes,
        "no exit for dtn://*.far.example: ION's exits are for ipn nodes only\n"
        "no exit for ipn:0.20: ION has no dtn scheme, and its gateway is dtn://far.example/\n"
        "the exit for ipn:0.30 ignores its max_bundle_size: exits have none\n");

    model_withdraw(ion, "dtn://*.far.example");
    ion->has_dtn_scheme = true;
    assert_synced(ion, "20-20 dtn://far.example/; 30-30 ipn:2.0");
    ROUTE(ion, "dtn://*.far.example", "ipn:2.0");
    model_sync(ion);
    ck_assert_uint_eq(ion->note_count, 4);
    model_free(ion);
}

TEST(exits_and_notes_are_bounded)
{
    model *ion = model_new(2);
    char pattern[64];
    for (int i = 10; i < 2 * CW_NOTES_MAX; i++) {
        snprintf(pattern, sizeof pattern, "ipn:0.%d", 2 * i);
        ROUTE(ion, pattern, "ipn:2.0");
    }
    assert_synced(ion, "20-20 ipn:2.0; 22-22 ipn:2.0");
    assert_contains(ion->notes, "raise --max-exits");
    ck_assert_uint_eq(ion->note_count, 1);

    for (int i = 0; i < 2 * CW_NOTES_MAX; i++) {
        snprintf(pattern, sizeof pattern, "dtn://n%d.example", i);
        ROUTE(ion, pattern, "ipn:2.0");
    }
    model_sync(ion);
    model_sync(ion);
    ck_assert_uint_eq(ion->note_count, 1 + CW_NOTES_MAX + 1);
    model_free(ion);
}

static void change_a_route(model *ion, uint64_t *seed)
{
    char pattern[64], via[32];
    unsigned allocator = 1 + test_random_below(seed, 2), first = test_random_below(seed, 30);
    unsigned kind = test_random_below(seed, 12);
    if (kind == 0)
        snprintf(pattern, sizeof pattern, "ipn:*");
    else if (kind < 3)
        snprintf(pattern, sizeof pattern, "ipn:%u.*", allocator);
    else if (kind < 6)
        snprintf(pattern, sizeof pattern, "ipn:%u.%u", allocator, first);
    else
        snprintf(pattern, sizeof pattern, "ipn:%u.[%u-%u]", allocator, first, first + kind * 2 - 9);
    snprintf(via, sizeof via, "ipn:%u.0", 100 + (unsigned)test_random_below(seed, 3));
    model_withdraw(ion, pattern);
    if (test_random_below(seed, 3))
        ROUTE(ion, pattern, via, .preference = (int32_t)test_random_below(seed, 3));
}

static void check_node(const model *ion, const cw_exit *theirs, uint32_t allocator, uint32_t node)
{
    uint64_t number = (uint64_t)allocator << 32 | node;
    cw_eid destination = {.scheme = CW_EID_IPN, .ipn = {allocator, node, 1}};
    cw_follower_hop hop;
    bool routed = ion->routes.choose((void *)ion, &destination, &hop);
    const cw_exit *taken = model_look_up(ion, number);
    if (theirs->first <= number && number <= theirs->last &&
        (!routed ||
         hop.match.pattern.ipn.last - hop.match.pattern.ipn.first >= theirs->last - theirs->first))
        REQUIRE(taken && strcmp(taken->via, theirs->via) == 0);
    else
        REQUIRE(routed ? taken && strcmp(taken->via, cw_eid_format(&hop.next).text) == 0 : !taken);
}

TEST_ROWS(ion_chooses_as_the_table_does, 10)
{
    uint64_t seed = row;
    model *ion = model_new(SIZE_MAX);
    uint64_t first = (UINT64_C(1) << 32) + test_random_below(&seed, 20);
    cw_exit theirs = {first, first + test_random_below(&seed, 16), "ipn:9.0"};
    model_add_exit(ion, theirs.first, theirs.last, theirs.via);
    for (int step = 0; step < 60; step++) {
        change_a_route(ion, &seed);
        model_sync(ion);
        for (uint32_t allocator = 1; allocator < 4; allocator++)
            for (uint32_t node = 0; node < 48; node++) {
                check_node(ion, &theirs, allocator, node);
                check_node(ion, &theirs, allocator, node << 26);
                check_node(ion, &theirs, allocator, ~node);
            }
    }
    model_free(ion);
}
