#include "gateway/forward/sequence.h"
#include "tests/unit/support/test.h"

TEST(numbers_rise_whatever_the_clock_does)
{
    cw_sequence sequence = cw_sequence_start(5);
    static const cw_timestamp expected[] = {
        {900, 1000000005}, {900, 1000000006},        {0, 1000000000000000005},
        {100, 1000000007}, {0, 1000000000000000006}, {900, 1000000008},
    };
    for (size_t i = 0; i < CW_COUNT(expected); i++) {
        cw_timestamp made = cw_sequence_next(&sequence, expected[i].time);
        ck_assert_uint_eq(made.time, expected[i].time);
        ck_assert_uint_eq(made.sequence, expected[i].sequence);
    }
}

static const uint64_t seeds[] = {0, 1999999999, 2000000000, 7999999999999999999, UINT64_MAX};

TEST_ROWS(a_run_has_room_for_a_billion_numbers_of_one_length, CW_COUNT(seeds))
{
    cw_sequence sequence = cw_sequence_start(seeds[row]);
    uint64_t timed = cw_sequence_next(&sequence, 1).sequence;
    uint64_t clockless = cw_sequence_next(&sequence, 0).sequence;
    ck_assert(timed >= 1000000000 && timed + 1000000000 <= UINT32_MAX);
    ck_assert(clockless >= 1000000000000000000 && clockless + 1000000000 <= INT64_MAX);
}

TEST(runs_without_a_clock_start_far_apart)
{
    enum {
        RUNS = 1000
    };
    uint64_t state = 1, starts[RUNS];
    for (size_t run = 0; run < RUNS; run++) {
        cw_sequence sequence = cw_sequence_start(test_random(&state));
        starts[run] = cw_sequence_next(&sequence, 0).sequence;
        for (size_t other = 0; other < run; other++)
            REQUIRE(llabs((int64_t)(starts[run] - starts[other])) > 1000000000);
    }
}
