#include "cla/frame/pacer.h"

#include "base/units.h"
#include "tests/unit/support/test.h"

enum {
    FRAME = 1472
};

static const uint64_t rates[] = {10000, 64000, 1000003, 100000000, 1000000000, 40000000000};

static uint64_t send_all_allowed(cw_pacer *pacer, cw_ticks now)
{
    uint64_t octets = 0;
    cw_pacer_advance(pacer, now);
    for (; cw_pacer_allows(pacer); octets += FRAME)
        cw_pacer_spend(pacer, FRAME);
    return octets;
}

static double octets_in(uint64_t rate, cw_duration duration)
{
    return (double)rate / 8 * (double)duration / CW_SECOND;
}

TEST_ROWS(holds_the_rate_although_woken_late, CW_COUNT(rates))
{
    uint64_t seed = 1, octets = 0;
    cw_ticks now = 0;
    cw_pacer pacer;
    cw_pacer_init(&pacer, rates[row], now);
    for (int turn = 0; turn < 3000; turn++) {
        octets += send_all_allowed(&pacer, now);
        REQUIRE(cw_pacer_next(&pacer) > now);
        uint64_t worst = turn % 100 == 50 ? 8 * CW_MILLISECOND : 100;
        now = cw_pacer_next(&pacer) + (cw_duration)test_random_below(&seed, worst);
    }
    ck_assert_double_eq_tol((double)octets / octets_in(rates[row], now), 1, 0.001);
}

TEST_ROWS(punctual_bursts_are_short, CW_COUNT(rates))
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, rates[row], 0);
    send_all_allowed(&pacer, 0);
    for (int turn = 0; turn < 1000; turn++) {
        uint64_t burst = send_all_allowed(&pacer, cw_pacer_next(&pacer));
        REQUIRE(burst > 0);
        REQUIRE(burst <= octets_in(rates[row], CW_MILLISECOND / 2) + FRAME);
        REQUIRE(burst <= 140000);
    }
}

TEST_ROWS(a_long_stall_is_not_made_up, CW_COUNT(rates))
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, rates[row], 0);
    send_all_allowed(&pacer, 0);
    double burst = (double)send_all_allowed(&pacer, 1000 * CW_DAY);
    ck_assert_double_eq_tol(burst, octets_in(rates[row], CW_PACER_CATCH_UP), FRAME);
}

TEST_ROWS(rest_saves_one_step_at_most, CW_COUNT(rates))
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, rates[row], 0);
    send_all_allowed(&pacer, 0);
    cw_pacer_rest(&pacer);
    ck_assert_double_le((double)send_all_allowed(&pacer, CW_HOUR),
                        octets_in(rates[row], CW_MILLISECOND / 2) + FRAME);
}

TEST(rest_forgives_no_debt)
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, 8 * FRAME, 0);
    ck_assert_uint_eq(send_all_allowed(&pacer, 0), FRAME);
    cw_pacer_rest(&pacer);
    ck_assert_uint_eq(send_all_allowed(&pacer, CW_SECOND / 2), 0);
    ck_assert_int_eq(cw_pacer_next(&pacer), CW_SECOND);
}

TEST(unlimited_never_waits)
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, CW_RATE_UNLIMITED, 0);
    cw_pacer_advance(&pacer, 0);
    cw_pacer_spend(&pacer, 1000000000);
    ck_assert(cw_pacer_allows(&pacer));
}

TEST(a_debt_adds_to_the_time_until_it_is_paid)
{
    cw_pacer pacer;
    cw_pacer_init(&pacer, 8000, 0);
    cw_pacer_spend(&pacer, 100);
    ck_assert_int_eq(cw_pacer_time_for(&pacer, 50, 0), 150 * CW_MILLISECOND);
    ck_assert_int_eq(cw_pacer_time_for(&pacer, 50, 70 * CW_MILLISECOND), 80 * CW_MILLISECOND);
    ck_assert_int_eq(cw_pacer_time_for(&pacer, 50, CW_HOUR), 50 * CW_MILLISECOND);
}
