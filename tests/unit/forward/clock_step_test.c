/* A whole forwarder, whose wall clock is stepped under it. */
#include "bundle/fragment.h"
#include "tests/unit/forward/node.h"

static const cw_eid inbox = {CW_EID_IPN, .ipn = {977000, 1, 5}};
static const cw_duration steps[] = {30 * CW_MINUTE, 20000 * CW_DAY, -CW_DAY, CW_DAY - IN_2030};

static cw_bundle_plan plan_for_an_hour(void)
{
    return cw_origin_plan(&forwarder, &inbox, &inbox, CW_HOUR);
}

static cw_buffer *new_bundle(bool clockless)
{
    static const uint8_t payload[300];
    cw_bundle_plan plan = plan_for_an_hour();
    if (clockless)
        plan.created.time = 0;
    return cw_bundle_build(&plan, (cw_span){payload, sizeof payload});
}

/* Each step is tried on a bundle with a creation time, and on one without. */
TEST_ROWS(a_bundle_lives_its_hour_whatever_the_step, 2 * CW_COUNT(steps))
{
    open_node();
    cw_admit_created(&forwarder, new_bundle(row % 2), NULL, NULL);
    pass_time(CW_MINUTE);
    step_clock(steps[row / 2]);
    pass_time(59 * CW_MINUTE);
    ck_assert_uint_eq(forwarder.ledger.held, 1);
    pass_time(CW_MILLISECOND);
    ck_assert(forwarder.ledger.held == 0 && forwarder.ledger.dropped[CW_DROP_EXPIRED] == 1);
    close_node();
}

static void receive_a_young_bundle(void)
{
    cw_endpoint endpoint;
    cw_forwarder_register(&forwarder, &endpoint, &inbox, ignore_wake);
    cw_held *held;
    for (int turns = 0; !(held = cw_transmit_take(&forwarder, &endpoint)); turns++) {
        REQUIRE(turns < 10);
        pass_time(0);
    }
    ck_assert_int_eq(held->arrived, cw_forwarder_now(&forwarder));
    ck_assert_int_eq(held->expiry.key - held->arrived, CW_HOUR);
    cw_held_delivered(&forwarder, held);
    cw_forwarder_unregister(&forwarder, &endpoint);
}

TEST_ROWS(a_step_does_not_age_a_bundle, CW_COUNT(steps))
{
    open_node();
    cw_admit_created(&forwarder, new_bundle(true), NULL, NULL);
    step_clock(steps[row]);
    receive_a_young_bundle();
    close_node();
}

TEST_ROWS(a_step_between_two_fragments_does_not_age_their_bundle, CW_COUNT(steps))
{
    open_node();
    cw_buffer *bytes = new_bundle(true);
    cw_bundle whole;
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), 0, &whole, NULL));
    size_t offset = 0;
    cw_admit_created(&forwarder, cw_fragment_next(&whole, 300, &offset, 300, NULL), NULL, NULL);
    pass_time(0);
    step_clock(steps[row]);
    cw_admit_created(&forwarder, cw_fragment_next(&whole, 300, &offset, 300, NULL), NULL, NULL);
    ck_assert_uint_eq(offset, 300);
    receive_a_young_bundle();
    ck_assert_uint_eq(forwarder.ledger.reassembled, 1);
    cw_buffer_release(bytes);
    close_node();
}

TEST(creation_times_follow_a_step_back_and_no_timestamp_repeats)
{
    open_node();
    cw_timestamp before = plan_for_an_hour().created;
    step_clock(CW_DAY);
    cw_timestamp ahead = plan_for_an_hour().created;
    step_clock(-CW_DAY);
    cw_timestamp after = plan_for_an_hour().created;
    ck_assert(ahead.time == DTN_2030 + 86400000 && after.time == before.time);
    ck_assert(before.sequence < ahead.sequence && ahead.sequence < after.sequence);
    close_node();
}
