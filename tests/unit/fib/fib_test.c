#include "tests/unit/fib/fixture.h"

TEST(a_route_is_keyed_by_source_pattern_start_and_gateway)
{
    open_table();
    ck_assert_int_eq(ADD("dtn://a*", "ipn:9.1.0"), CW_FIB_ADDED);
    uint64_t generation = cw_fib_generation(fib);
    ck_assert_int_eq(ADD("dtn://A*", "ipn:9.1.0"), CW_FIB_UNCHANGED);
    ck_assert_uint_eq(cw_fib_generation(fib), generation);
    ck_assert_int_eq(ADD("dtn://a*", "ipn:9.1.0", .metric = 5), CW_FIB_ADDED);
    ck_assert_uint_gt(cw_fib_generation(fib), generation);
    ck_assert_uint_eq(cw_fib_route_count(fib), 1);

    ADD("dtn://a*", "ipn:9.2.0");
    ADD("dtn://a*", "ipn:9.1.0", .window = {1, 2});
    ADD("dtn://a*", "ipn:9.1.0", .source = other_peer);
    cw_pattern to = pattern("dtn://a*");
    ck_assert_uint_eq(cw_fib_remove(fib, &to, sources[CW_ROUTE_EXTERNAL], CW_ALWAYS, NULL), 2);
    ck_assert_uint_eq(cw_fib_route_count(fib), 2);
    close_table();
}

TEST(equal_attributes_are_one_copy_that_owns_its_text)
{
    open_table();
    char domain[] = "a.org", gateway[] = "dtn://gw/x";
    uint8_t value[] = {1, 2};
    const char *path[] = {domain};
    cw_route_extra extra = {7, {value, sizeof value}};
    cw_route_attributes wanted = {other_peer, eid(gateway),     CW_ROUTE_ALWAYS, path,
                                  1,          .extras = &extra, .extra_count = 1};
    const cw_route_attributes *shared[] = {cw_fib_share(fib, &wanted), cw_fib_share(fib, &wanted),
                                           NULL};
    value[1] = 3;
    shared[2] = cw_fib_share(fib, &wanted);
    domain[0] = gateway[6] = 'z';
    ck_assert_ptr_eq(shared[0], shared[1]);
    ck_assert_uint_ne(cw_fib_digest(shared[0]), cw_fib_digest(shared[2]));
    ck_assert_str_eq(shared[0]->path[0], "a.org");
    ck_assert_str_eq(cw_eid_format(&shared[0]->gateway).text, "dtn://gw/x");
    ck_assert_uint_eq(shared[0]->extras[0].value.data[1], 2);
    for (size_t i = 0; i < CW_COUNT(shared); i++)
        cw_fib_release(fib, shared[i]);
    close_table();
}

TEST(no_source_can_crowd_out_another)
{
    open_table();
    for (uint32_t i = 0; i < CW_FIB_PATTERN_ROUTES_MAX; i++)
        REQUIRE(add_route(cw_pattern_from_nodes(1, i, i + 5000), "ipn:9.1.0",
                          (cw_route_attributes){0}) == CW_FIB_ADDED);
    ck_assert_int_eq(ADD("ipn:1.[2000-7000]", "ipn:9.1.0"), CW_FIB_PATTERN_FULL);
    ck_assert_int_eq(ADD("ipn:1.[0-5000]", "ipn:9.1.0", .metric = 1), CW_FIB_ADDED);
    ck_assert_int_eq(ADD("ipn:1.[2000-7000]", "ipn:9.1.0", .source = other_peer), CW_FIB_ADDED);
    close_table();
}

TEST(a_retired_source_is_gone_at_once_and_freed_in_slices)
{
    open_table();
    for (uint32_t node = 1; node <= 10000; node++)
        add_route(cw_pattern_from_nodes(1, node, node), "ipn:9.1.0", (cw_route_attributes){0});
    ADD("ipn:1.1", "ipn:9.2.0", .source = other_peer);
    cw_fib_source_retire(fib, sources[CW_ROUTE_EXTERNAL]);
    ck_assert_str_eq(look_up("ipn:1.10000.0", 0, 0), "no_route");
    ck_assert(cw_fib_work(fib, 0));

    /* The sweep has passed this one's route already. */
    cw_fib_source_retire(fib, other_peer);
    ck_assert_uint_gt(finish_work(0), 2);
    ck_assert_uint_eq(cw_fib_route_count(fib), 0);
    close_table();
}

TEST(a_resumed_source_takes_over_stale_routes_with_their_age)
{
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .source = other_peer);
    ADD("ipn:1.2", "ipn:9.1.0", .source = other_peer);
    ADD("ipn:1.1", "ipn:9.2.0");
    cw_fib_source_set_stale(fib, other_peer);
    ck_assert_str_eq(look_up("ipn:1.1.0", 0, 0), "chosen ipn:1.1 2");

    const cw_route_source *resumed = cw_fib_source_resume(fib, other_peer);
    ADD("ipn:1.1", "ipn:9.1.0", .source = resumed);
    ck_assert_uint_eq(cw_fib_source_routes(resumed), 2);
    cw_fib_source_retire(fib, other_peer);
    finish_work(0);
    ck_assert_uint_eq(cw_fib_source_routes(resumed), 1);
    ck_assert_str_eq(look_up("ipn:1.1.0", 0, 0), "chosen ipn:1.1 1");
    close_table();
}

TEST(the_next_boundary_follows_a_clock_that_steps)
{
    static const cw_time steps[][2] = {{0, 10},  {10, 20}, {35, CW_NEVER}, {19, 20},
                                       {-5, 10}, {20, 30}, {30, CW_NEVER}};
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .window = {10, 20});
    ADD("ipn:1.2", "ipn:9.1.0", .window = {20, 30});
    for (size_t i = 0; i < CW_COUNT(steps); i++)
        ck_assert_int_eq(cw_fib_next_boundary(fib, steps[i][0]), steps[i][1]);
    cw_pattern first = pattern("ipn:1.1");
    cw_fib_remove(fib, &first, sources[CW_ROUTE_EXTERNAL], 10, NULL);
    ck_assert_int_eq(cw_fib_next_boundary(fib, 0), 20);
    close_table();
}

TEST(learned_routes_are_freed_some_time_after_their_window)
{
    open_table();
    ADD("ipn:1.1", "ipn:9.1.0", .window = {0, CW_MINUTE});
    ADD("ipn:1.2", "ipn:9.1.0", .window = {0, CW_DAY});
    ADD("ipn:1.3", "ipn:9.1.0", .window = {0, 1}, .source = sources[CW_ROUTE_STATIC]);
    cw_time due = cw_fib_next_expiry(fib);
    ck_assert_int_eq(due, CW_MINUTE + CW_FIB_EXPIRY_GRACE);
    finish_work(due - 1);
    ck_assert_uint_eq(cw_fib_route_count(fib), 3);
    finish_work(due);
    ck_assert_uint_eq(cw_fib_route_count(fib), 2);
    ck_assert_int_eq(cw_fib_next_expiry(fib), CW_DAY + CW_FIB_EXPIRY_GRACE);
    close_table();
}
