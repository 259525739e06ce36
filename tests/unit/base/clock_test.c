/* These tests cover timers and their jitter. */
#include "base/clock.h"
#include "base/random.h"
#include "tests/unit/support/test.h"

TEST(timers_round_up)
{
    ck_assert_uint_eq(cw_duration_to_timer(-5), 0);
    ck_assert_uint_eq(cw_duration_to_timer(1), 1);
    ck_assert_uint_eq(cw_duration_to_timer(1000), 1);
    ck_assert_uint_eq(cw_duration_to_timer(1001), 2);
}

TEST(jitter_spreads_over_the_upper_half)
{
    int64_t lowest = INT64_MAX, highest = 0;
    for (int i = 0; i < 1000; i++) {
        int64_t value = cw_random_jitter(1000);
        lowest = CW_MIN(lowest, value);
        highest = CW_MAX(highest, value);
    }
    ck_assert(lowest >= 500 && lowest < 600 && highest > 900 && highest <= 1000);
}
