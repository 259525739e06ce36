#include "gateway/status/forecast.h"
#include "tests/unit/support/test.h"

#define SECONDS(count) ((count)*CW_SECOND)

enum {
    RATE = 8000 /* 1000 bytes a second */
};

static const cw_contact contacts[] = {{SECONDS(10), SECONDS(20)},
                                      {SECONDS(30), SECONDS(40), .rate = 2 * RATE},
                                      {SECONDS(50), SECONDS(60)}};
static const cw_forecast_link wire = {contacts, CW_COUNT(contacts), RATE, 1};
static cw_forecast_pass passes[CW_COUNT(contacts)];

static const struct {
    cw_time now;
    cw_forecast_load load;
    cw_time drains_at;
    uint64_t left_over, booked[3], capacity[3];
} cases[] = {
    {0, {4000, 1}, SECONDS(14), 0, {4000}, {10000, 20000, 10000}},
    {0, {10000, 1}, SECONDS(20), 0, {10000}, {10000, 20000, 10000}},
    {0, {14000, 1}, SECONDS(32), 0, {10000, 4000}, {10000, 20000, 10000}},
    {0, {14000, 2}, SECONDS(39), 0, {5000, 9000}, {5000, 10000, 5000}},
    {0, {40001, 1}, CW_NEVER, 1, {10000, 20000, 10000}, {10000, 20000, 10000}},
    {SECONDS(17), {5000, 1}, SECONDS(31), 0, {3000, 2000}, {3000, 20000, 10000}},

    /* It waits for a later contact, or for the middle of one. */
    {0, {1000, 1, .not_before = SECONDS(50)}, SECONDS(51), 0, {0, 0, 1000}, {10000, 20000, 10000}},
    {0, {6000, 1, 0, SECONDS(15)}, SECONDS(61) / 2, 0, {5000, 1000}, {10000, 20000, 10000}},

    /* Its bundles may not be fragmented. */
    {0, {12000, 1, .whole = 6000}, SECONDS(33), 0, {6000, 6000}, {10000, 20000, 10000}},
    {0, {15000, 1, .whole = 15000}, SECONDS(75) / 2, 0, {0, 15000}, {10000, 20000, 10000}},
    {0, {21000, 1, .whole = 21000}, CW_NEVER, 21000, {0}, {10000, 20000, 10000}},
};

TEST_ROWS(a_load_fills_the_contacts_in_turn, CW_COUNT(cases))
{
    cw_forecast_load load = cases[row].load;
    cw_forecast forecast = cw_forecast_drain(&wire, &load, 1, cases[row].now, passes);
    ck_assert_int_eq(forecast.drains_at, cases[row].drains_at);
    ck_assert_uint_eq(forecast.left_over, cases[row].left_over);
    uint64_t backlog = load.bytes;
    for (size_t i = 0; i < CW_COUNT(passes); i++) {
        ck_assert_uint_eq(passes[i].booked, cases[row].booked[i]);
        ck_assert_uint_eq(passes[i].capacity, cases[row].capacity[i]);
        ck_assert_uint_eq(passes[i].backlog, backlog);
        backlog -= passes[i].booked;
    }
}

TEST(without_a_backlog_capacity_is_that_for_large_bundles)
{
    cw_forecast_link coded = {contacts, CW_COUNT(contacts), RATE, 1.25};
    ck_assert_uint_eq(cw_forecast_drain(&coded, NULL, 0, 0, passes).backlog, 0);
    ck_assert(passes[0].capacity == 8000 && passes[1].capacity == 16000);
}

TEST(without_a_rate_or_an_end_a_contact_takes_everything)
{
    cw_forecast_load load = {1000000, 1};
    cw_forecast_link unpaced = {contacts, 1, 0, 1};
    ck_assert_int_eq(cw_forecast_drain(&unpaced, &load, 1, 0, passes).drains_at, SECONDS(10));
    ck_assert(passes[0].capacity == CW_FORECAST_UNLIMITED);

    cw_forecast_link endless = {&(cw_contact){CW_ALWAYS, CW_NEVER}, 1, RATE, 1};
    ck_assert_int_eq(cw_forecast_drain(&endless, &load, 1, SECONDS(5), passes).drains_at,
                     SECONDS(1005));
}

TEST(without_contacts_everything_is_left_over)
{
    cw_forecast_load load = {7, 1};
    cw_forecast forecast = cw_forecast_drain(&(cw_forecast_link){.cost = 1}, &load, 1, 0, passes);
    ck_assert(forecast.left_over == 7 && forecast.drains_at == CW_NEVER);
}

TEST_ROWS(an_urgent_load_leaves_first_and_another_may_then_expire, 2)
{
    cw_forecast_load loads[] = {{5000, 1, .expires = SECONDS(25), .precedence = 1},
                                {9000, 1, .expires = CW_NEVER, .precedence = 2 * (unsigned)row}};
    ck_assert_int_eq(cw_forecast_drain(&wire, loads, 2, 0, passes).may_expire, row);
}

/* Sends a byte in each millisecond of a contact, if any is free to leave. */
static cw_time drain_byte_by_byte(const cw_forecast_load *loads, size_t count, uint64_t *left)
{
    uint64_t sent = 0;
    cw_time last = 0;
    for (size_t i = 0; i < CW_COUNT(contacts); i++) {
        for (cw_time at = contacts[i].from; at < contacts[i].until;) {
            uint64_t free_to_leave = 0;
            for (size_t j = 0; j < count; j++)
                free_to_leave += loads[j].not_before <= at ? loads[j].bytes : 0;
            at += contacts[i].rate ? CW_MILLISECOND / 2 : CW_MILLISECOND;
            last = sent < free_to_leave ? at : last;
            sent += sent < free_to_leave;
        }
    }
    *left -= sent;
    return *left ? CW_NEVER : last;
}

TEST(it_agrees_with_sending_byte_by_byte)
{
    for (uint64_t round = 0, seed = 14; round < 100; round++) {
        cw_forecast_load loads[5];
        uint64_t left = 0;
        for (size_t i = 0; i < CW_COUNT(loads); i++) {
            loads[i] = (cw_forecast_load){1 + test_random_below(&seed, 12000), 1};
            loads[i].not_before = SECONDS((cw_time)test_random_below(&seed, 55));
            loads[i].precedence = (unsigned)test_random_below(&seed, 3);
            left += loads[i].bytes;
        }
        cw_time drains_at = drain_byte_by_byte(loads, CW_COUNT(loads), &left);
        cw_forecast forecast = cw_forecast_drain(&wire, loads, CW_COUNT(loads), 0, passes);
        ck_assert_int_eq(forecast.drains_at, drains_at);
        ck_assert_uint_eq(forecast.left_over, left);
    }
}
