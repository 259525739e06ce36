#include "tests/unit/forward/node.h"

static cw_bundle_plan plan_to(const char *destination)
{
    cw_eid from = eid("ipn:977000.1.3"), to = eid(destination);
    return cw_origin_plan(&forwarder, &from, &to, CW_HOUR);
}

static const struct {
    const char *source, *destination;
    cw_priority priority;
} ranked[] = {
    {"ipn:1.1", "ipn:2.1", CW_PRIORITY_EXPEDITED},
    {"ipn:1.1", "ipn:3.1", CW_PRIORITY_BULK},
    {"ipn:9.1", "ipn:2.1", CW_PRIORITY_NORMAL},
    {"ipn:9.1", "ipn:3.1", CW_PRIORITY_EXPEDITED},
};

TEST_ROWS(the_first_rule_that_matches_both_ends_gives_the_priority, CW_COUNT(ranked))
{
    cw_pattern one = pattern("ipn:0.1"), two = pattern("ipn:0.2"), three = pattern("ipn:0.3");
    cw_config_priority rules[] = {
        {{&one, 1}, {&two, 1}, CW_PRIORITY_EXPEDITED},
        {.from = {&one, 1}, .priority = CW_PRIORITY_BULK},
        {.to = {&three, 1}, .priority = CW_PRIORITY_EXPEDITED},
    };
    cw_forwarder_settings settings = {.priorities = rules, .priority_count = CW_COUNT(rules)};
    cw_eid from = eid(ranked[row].source), to = eid(ranked[row].destination);
    ck_assert_int_eq(cw_origin_priority(&settings, &from, &to, CW_PRIORITY_NORMAL),
                     ranked[row].priority);
}

TEST(a_plan_has_the_time_and_an_id_of_its_own)
{
    open_node();
    cw_bundle_plan plan = plan_to("dtn://far/inbox");
    assert_eid(&plan.source, "ipn:977000.1.3");
    assert_eid(&plan.destination, "dtn://far/inbox");
    ck_assert(plan.created.time == DTN_2030 && plan.created.sequence == 1000000005);
    ck_assert(plan.lifetime == 3600000 && plan.hop_limit == 64);
    ck_assert(plan.priority == CW_PRIORITY_NORMAL && plan.encoding == CW_IPN_RECOMMENDED);
    ck_assert_uint_eq(plan_to("dtn://far/inbox").created.sequence, 1000000006);
    close_node();
}

TEST_ROWS(a_clock_that_is_untrusted_or_unset_gives_no_creation_time, 2)
{
    open_node();
    if (row)
        step_clock(CW_DAY - IN_2030);
    else
        forwarder.settings.clock_untrusted = true;
    cw_timestamp created = plan_to("ipn:2.1").created;
    ck_assert(created.time == 0 && created.sequence == 1000000000000000005);
    close_node();
}

TEST(eids_have_two_elements_if_the_link_or_the_destination_needs_that)
{
    open_node();
    cw_adjacency *old =
        add_link("ipn:977000.9.0", (cw_adjacency_settings){.ipn_encoding = CW_IPN_TWO_ELEMENT});
    add_route("ipn:977001.*", "ipn:977000.9.0", (cw_route_attributes){0});
    cw_pattern listed = pattern("ipn:977002.*");
    forwarder.settings.two_element_destinations = (cw_config_patterns){&listed, 1};
    old->link->up = false;
    ck_assert_int_eq(plan_to("ipn:977001.1.1").encoding, CW_IPN_TWO_ELEMENT);
    ck_assert_int_eq(plan_to("ipn:977002.1.1").encoding, CW_IPN_TWO_ELEMENT);
    ck_assert_int_eq(plan_to("ipn:977003.1.1").encoding, CW_IPN_RECOMMENDED);
    close_node();
}

TEST(a_hop_counts_the_residence_time_and_not_a_step_of_the_clock)
{
    open_node();
    cw_adjacency *old =
        add_link("ipn:977000.9.0", (cw_adjacency_settings){.ipn_encoding = CW_IPN_TWO_ELEMENT});
    cw_eid to = eid("ipn:2.1");
    cw_time arrived = cw_forwarder_now(&forwarder);
    pass_time(3 * CW_SECOND);
    step_clock(CW_DAY);
    cw_hop hop = cw_origin_hop(&forwarder, old, &to, arrived);
    assert_eid(hop.node, "ipn:977000.1.0");
    ck_assert(hop.dwell == 3 * CW_SECOND && hop.encoding == CW_IPN_TWO_ELEMENT);
    close_node();
}

static const char *const nodes[] = {"ipn:1.0", "ipn:1.1.0", "ipn:977000.1.0",
                                    "ipn:4294967295.4294967294.0",
                                    "dtn://a-gateway-with-a-long-name.example.org/"};

TEST_ROWS(no_hop_adds_more_than_the_growth, CW_COUNT(nodes))
{
    cw_forwarder_settings settings = {eid(nodes[row])};
    cw_bundle_plan plan = {eid("ipn:7.1"), eid("ipn:8.1"), .lifetime = 1, .hop_limit = 64};
    cw_buffer *bytes = cw_bundle_build(&plan, (cw_span){0});
    cw_bundle bundle;
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), 0, &bundle, NULL));
    bundle.hop_count = 23; /* The next count takes one more byte. */
    for (cw_ipn_encoding encoding = 0; encoding < CW_IPN_ENCODINGS; encoding++) {
        uint8_t room[256];
        cw_chain chain;
        cw_bundle_forward(&bundle, &(cw_hop){&settings.node, encoding, 36500 * CW_DAY}, room,
                          sizeof room, &chain);
        ck_assert_uint_gt(chain.size, bytes->size);
        ck_assert_uint_le(chain.size, bytes->size + cw_origin_growth(&settings));
    }
    cw_buffer_release(bytes);
}
