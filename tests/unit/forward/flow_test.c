#include "gateway/forward/flow.h"
#include "tests/unit/forward/fixture.h"

TEST(each_part_of_a_key_makes_a_flow_of_its_own)
{
    open_flows();
    cw_eid to = eid("ipn:2.1");
    cw_flow_key keys[] = {
        {to},
        {eid("ipn:2.2")},
        {to, .priority = CW_PRIORITY_NORMAL},
        {to, .priority = CW_PRIORITY_EXPEDITED},
        {to, .aside = CW_ASIDE_LONG},
        {to, .aside = CW_ASIDE_UNREADABLE},
        {to, .size = 1},
        {to, .size = 1 << 30},
        {to, .may_fragment = true},
        {to, .fragments = true},
        {to, .in_transit = true},
    };
    cw_flow *made[CW_COUNT(keys)];
    for (size_t i = 0; i < CW_COUNT(keys); i++) {
        ck_assert_ptr_null(cw_flows_find(&flows, &keys[i]));
        made[i] = cw_flows_get(&flows, &keys[i]);
        ck_assert(!made[i]->egress && made[i]->generation != flows.generation);
    }
    for (size_t i = 0; i < CW_COUNT(keys); i++) {
        ck_assert_ptr_eq(cw_flows_find(&flows, &keys[i]), made[i]);
        ck_assert_ptr_eq(cw_flows_get(&flows, &keys[i]), made[i]);
    }
    close_flows();
}

TEST(a_flow_keeps_its_own_copy_of_a_dtn_destination)
{
    open_flows();
    char text[] = "dtn://far/inbox";
    cw_flow *flow = cw_flows_get(&flows, &(cw_flow_key){eid(text)});
    memset(text, 'x', sizeof text);
    assert_eid(&flow->key.destination, "dtn://far/inbox");
    ck_assert_ptr_eq(cw_flows_find(&flows, &(cw_flow_key){eid("dtn://FAR/inbox")}), flow);
    close_flows();
}

TEST(a_flow_counts_its_bundles_and_outlasts_them)
{
    open_flows();
    cw_flow *flow = flow_to(1, CW_PRIORITY_BULK);
    cw_held *one = new_held(flow, 100), *other = new_held(flow, 23);
    ck_assert(one->flow == flow && flow->bundles == 2 && flow->bytes == 123);
    cw_flows_leave(&flows, one);
    ck_assert(flow->bundles == 1 && flow->bytes == 23 && flows.empty_count == 0);
    cw_flows_leave(&flows, other);
    ck_assert_ptr_eq(cw_flows_find(&flows, &flow->key), flow);
    ck_assert_ptr_null(cw_flows_surplus(&flows));
    close_flows();
}

TEST(beyond_256_empty_flows_the_oldest_is_given_up)
{
    open_flows();
    new_held(flow_to(1000, CW_PRIORITY_BULK), 1);
    cw_flow *oldest = flow_to(1, CW_PRIORITY_BULK);
    cw_flow_key key = oldest->key;
    cw_heap_set(&flows.pauses, &oldest->pause, 5);
    ck_assert(cw_flow_is_paused(oldest));
    for (uint32_t node = 2; node <= 257; node++) {
        ck_assert_ptr_null(cw_flows_surplus(&flows));
        flow_to(node, CW_PRIORITY_BULK);
    }
    ck_assert_ptr_eq(cw_flows_surplus(&flows), oldest);
    cw_flows_remove(&flows, oldest);
    ck_assert(!cw_flows_surplus(&flows) && !cw_flows_find(&flows, &key) && !flows.pauses.count);
    close_flows();
}

/* Returns the node of each of the next flows to review as a digit. */
static const char *review(size_t most)
{
    static char text[32];
    size_t length = 0;
    for (cw_flow *flow; length < most && (flow = cw_flows_next_to_review(&flows));)
        text[length++] = (char)('0' + flow->account);
    text[length] = '\0';
    return text;
}

TEST(a_review_takes_urgent_flows_first_and_ends_before_the_next_begins)
{
    open_flows();
    new_held(flow_to(1, CW_PRIORITY_BULK), 1);
    new_held(flow_to(2, CW_PRIORITY_NORMAL), 1);
    new_held(flow_to(3, CW_PRIORITY_EXPEDITED), 1);
    cw_held *leaving = new_held(flow_to(4, CW_PRIORITY_NORMAL), 1);
    flow_to(5, CW_PRIORITY_NORMAL);
    ck_assert_str_eq(review(20), "");
    flows.generation++;
    ck_assert_str_eq(review(20), "3241");

    flows.generation++;
    ck_assert_str_eq(review(2), "32");
    flows.generation += 2;
    cw_flows_leave(&flows, leaving);
    ck_assert_str_eq(review(20), "1321");
    close_flows();
}

TEST(a_bundle_is_passed_over_only_if_no_fragment_of_it_fits)
{
    cw_flow flow = {0};
    cw_held small = {.size = 499}, large = {.size = 500}, whole = {.size = 500, .whole_only = true};
    ck_assert(!cw_flow_passes_over(&flow, &whole));
    flow.passes_over = 500;
    ck_assert(!cw_flow_passes_over(&flow, &small) && cw_flow_passes_over(&flow, &large));
    flow.fragments_fit = true;
    ck_assert(!cw_flow_passes_over(&flow, &large) && cw_flow_passes_over(&flow, &whole));
}

TEST_ROWS(bundles_that_come_back_in_any_order_wait_in_the_order_of_arrival, 4)
{
    enum {
        COUNT = 100
    };
    open_flows();
    uint64_t state = (uint64_t)row;
    cw_flow *flow = flow_to(1, CW_PRIORITY_BULK);
    cw_held *away[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        away[i] = new_held(flow, 1);
    for (size_t left = COUNT; left > 0; left--) {
        size_t chosen = test_random_below(&state, left);
        cw_held_insert(&flow->waiting, away[chosen]);
        away[chosen] = away[left - 1];
    }
    int64_t count = 0;
    CW_LIST_EACH(held, &flow->waiting, cw_held, node)
        REQUIRE(held->id == ++count);
    ck_assert_int_eq(count, COUNT);
    close_flows();
}
