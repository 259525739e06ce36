#include "cla/stream/burst.h"
#include "tests/unit/support/test.h"

TEST(the_size_follows_the_rate_in_both_directions)
{
    static const struct {
        size_t bytes_a_millisecond, size;
    } steps[] = {{1000, 16 << 10}, {100000, 256 << 10}, {3000, 64 << 10}, {10, 8 << 10}};
    cw_stream_burst burst = {.size = CW_STREAM_BURST_MIN};
    cw_ticks now = 0;
    for (size_t step = 0; step < CW_COUNT(steps); step++) {
        for (int i = 0; i < 250; i++)
            cw_stream_burst_update(&burst, steps[step].bytes_a_millisecond, now += CW_MILLISECOND);
        ck_assert_uint_eq(burst.size, steps[step].size);
    }
}

TEST(a_fast_connection_reaches_the_maximum_at_once_and_loses_it_when_idle)
{
    cw_stream_burst burst = {.size = CW_STREAM_BURST_MIN};
    cw_stream_burst_update(&burst, 1 << 20, 1);
    ck_assert_uint_eq(burst.size, CW_STREAM_BURST_MAX);
    cw_stream_burst_update(&burst, 0, 10 * CW_SECOND);
    ck_assert_uint_eq(burst.size, CW_STREAM_BURST_MIN);
}
