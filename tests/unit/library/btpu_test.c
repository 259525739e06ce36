#include <causeway/btpu.h>

#include "tests/unit/support/test.h"

static const uint8_t bundle[5000] = {0x9f, 1, 2, 3};
static cw_framer *framer;
static int outcomes[CW_REFUSED + 1];
static size_t sizes[4], arrivals;

static void done(void *context, cw_outcome outcome)
{
    outcomes[outcome]++;
    if (context)
        cw_framer_add(framer, context, NULL);
}

static bool add(size_t size, cw_urgency urgency, cw_problem *problem)
{
    cw_shipment shipment = {sizeof shipment, bundle, size, urgency, done, NULL};
    return cw_framer_add(framer, &shipment, problem);
}

static void arrived(void *context, cw_arrival *arrival)
{
    (void)context;
    sizes[arrivals++] = cw_arrival_size(arrival);
    ck_assert_mem_eq(cw_arrival_data(arrival), bundle, cw_arrival_size(arrival));
    cw_arrival_free(arrival);
}

static bool carry_one(cw_deframer *deframer)
{
    uint8_t pdu[1472];
    size_t size = cw_framer_next(framer, pdu, 0);
    if (size)
        cw_deframer_push(deframer, 1, pdu, size, 0);
    return size;
}

TEST(an_urgent_bundle_overtakes_and_both_are_sent_once_confirmed)
{
    framer = cw_framer_new(NULL, NULL);
    cw_deframer *deframer = cw_deframer_new(NULL, arrived, NULL, NULL);
    ck_assert_uint_eq(cw_framer_pdu_size(framer), 1472);
    ck_assert(add(5000, CW_BULK, NULL) && carry_one(deframer) && add(2000, CW_EXPEDITED, NULL));
    while (carry_one(deframer))
        continue;
    ck_assert(arrivals == 2 && sizes[0] == 2000 && sizes[1] == 5000);
    ck_assert_int_eq(outcomes[CW_SENT], 0);
    cw_framer_confirm(framer);
    ck_assert_int_eq(outcomes[CW_SENT], 2);
    cw_framer_free(framer);
    cw_deframer_free(deframer);
}

TEST(erasure_coding_makes_up_for_a_lost_pdu)
{
    cw_problem problem;
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_set(options, "fec", "50%", NULL));
    ck_assert(!cw_framer_new(options, &problem));
    assert_contains(problem.message, "draft-02");
    ck_assert(cw_options_set(options, "wire", "draft-02", NULL));
    framer = cw_framer_new(options, NULL);
    cw_deframer *deframer = cw_deframer_new(options, arrived, NULL, NULL);

    uint8_t lost[1472];
    ck_assert(add(5000, CW_NORMAL, NULL) && cw_framer_next(framer, lost, 0));
    while (carry_one(deframer))
        continue;
    ck_assert(arrivals == 1 && sizes[0] == 5000);
    cw_framer_free(framer);
    cw_deframer_free(deframer);
    cw_options_free(options);
}

static void add_up(void *context, const char *name, uint64_t value)
{
    if (strcmp(name, "timed_out_transfers") == 0 || strcmp(name, "transfers_recalled") == 0)
        *(uint64_t *)context += value;
}

TEST(a_recall_returns_everything_and_the_far_end_times_out)
{
    framer = cw_framer_new(NULL, NULL);
    cw_deframer *deframer = cw_deframer_new(NULL, arrived, NULL, NULL);
    ck_assert(add(5000, CW_NORMAL, NULL) && add(5000, CW_NORMAL, NULL) && carry_one(deframer));
    cw_framer_recall(framer);
    ck_assert_int_eq(outcomes[CW_RETURNED], 2);

    int64_t deadline = cw_deframer_expire(deframer, 0);
    ck_assert(deadline != CW_NO_DEADLINE);
    ck_assert(cw_deframer_expire(deframer, deadline) == CW_NO_DEADLINE);
    uint64_t total = 0;
    cw_framer_count(framer, add_up, &total);
    cw_deframer_count(deframer, add_up, &total);
    ck_assert_uint_eq(total, 2);
    cw_framer_free(framer);
    cw_deframer_free(deframer);
}

TEST(each_urgency_has_a_bounded_queue)
{
    framer = cw_framer_new(NULL, NULL);
    cw_problem problem;
    int accepted = 0;
    while (add(10, CW_BULK, &problem))
        accepted++;
    ck_assert_int_eq(accepted, 1024);
    assert_contains(problem.message, "full");
    ck_assert(add(10, CW_NORMAL, NULL));
    ck_assert(!add(0, CW_NORMAL, NULL) && !add(10, (cw_urgency)2, NULL));
    cw_framer_free(framer);
    ck_assert_int_eq(outcomes[CW_RETURNED], 1025);
}

TEST(a_host_that_always_retries_can_still_free_the_framer)
{
    framer = cw_framer_new(NULL, NULL);
    cw_shipment shipment = {sizeof shipment, bundle, 10, CW_NORMAL, done, &shipment};
    ck_assert(cw_framer_add(framer, &shipment, NULL));
    cw_framer_recall(framer);
    cw_framer_free(framer);
    ck_assert_int_eq(outcomes[CW_RETURNED], 2);
}

static void count_arrival(void *context, cw_arrival *arrival)
{
    ++*(size_t *)context;
    cw_arrival_free(arrival);
}

TEST(bundles_that_wait_for_repairs_leave_room_in_the_queue_and_pass_a_gap)
{
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_parse(options, "wire=draft-02,fec=25%,fade=500ms", CW_SEND, NULL));
    size_t added = 0, count = 0;
    framer = cw_framer_new(options, NULL);
    cw_deframer *deframer = cw_deframer_new(options, count_arrival, &count, NULL);
    for (int64_t now = 0; now < 5000000; now += 1000) {
        while (added < 10000 && add(100, CW_NORMAL, NULL))
            added++;
        uint8_t pdu[1472];
        size_t size = cw_framer_next(framer, pdu, now);
        cw_framer_confirm(framer);
        if (size && now >= 450000)
            cw_deframer_push(deframer, 1, pdu, size, now);
        REQUIRE(now != 1000000 || (added == 10000 && outcomes[CW_SENT] == 0));
    }
    ck_assert(count == 10000 && outcomes[CW_SENT] == 10000);
    cw_framer_free(framer);
    cw_deframer_free(deframer);
    cw_options_free(options);
}

TEST(freeing_a_deframer_delivers_what_waits_behind_a_gap)
{
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_parse(options, "wire=draft-02,fec=25%,fade=500ms", CW_SEND, NULL));
    size_t count = 0;
    framer = cw_framer_new(options, NULL);
    cw_deframer *deframer = cw_deframer_new(options, count_arrival, &count, NULL);
    for (size_t i = 0; i < 3; i++) {
        uint8_t pdu[1472];
        ck_assert(add(100 + i, CW_NORMAL, NULL));
        size_t size = cw_framer_next(framer, pdu, 0);
        if (i != 1)
            cw_deframer_push(deframer, 1, pdu, size, 0);
    }
    ck_assert_uint_eq(count, 1);
    cw_deframer_free(deframer);
    ck_assert_uint_eq(count, 2);
    cw_framer_free(framer);
    cw_options_free(options);
}
