#include "gateway/forward/reporter.h"
#include "tests/unit/support/test.h"

/* Returns how many of so many attempts made a report. */
static int attempt(cw_reporter *reporter, int attempts, cw_time now, uint64_t per_second)
{
    for (int i = 0; i < attempts; i++)
        if (cw_reporter_has_allowance(reporter, now))
            cw_reporter_add(reporter, NULL, per_second);
    int made = 0;
    for (cw_buffer *report; cw_reporter_take(reporter, &report);)
        made++;
    return made;
}

TEST(a_second_of_allowance_may_go_at_once_and_no_more_is_saved_up)
{
    cw_reporter reporter;
    cw_reporter_init(&reporter);
    ck_assert_int_eq(attempt(&reporter, 25, 0, 10), 10);
    ck_assert(reporter.made == 10 && reporter.suppressed == 15);
    ck_assert_int_eq(attempt(&reporter, 25, 300 * CW_MILLISECOND, 10), 3);
    ck_assert_int_eq(attempt(&reporter, 25, CW_DAY, 10), 10);
}

TEST(a_flood_gets_the_rate_beyond_its_first_burst)
{
    cw_reporter reporter;
    cw_reporter_init(&reporter);
    int made = 0;
    for (cw_time now = 0; now <= CW_MINUTE; now += CW_MILLISECOND)
        made += attempt(&reporter, 2, now, 50);
    ck_assert_int_eq(made, 3050);
}

TEST(reports_come_out_in_order_with_those_that_could_not_be_built)
{
    cw_reporter reporter;
    cw_reporter_init(&reporter);
    cw_buffer *reports[] = {test_hex("01"), NULL, test_hex("02")}, *taken;
    for (size_t i = 0; i < CW_COUNT(reports); i++) {
        ck_assert(cw_reporter_has_allowance(&reporter, 0));
        cw_reporter_add(&reporter, reports[i], 10);
    }
    for (size_t i = 0; i < CW_COUNT(reports); i++) {
        ck_assert(cw_reporter_take(&reporter, &taken) && taken == reports[i]);
        cw_buffer_release(taken);
    }
    ck_assert(!cw_reporter_take(&reporter, &taken));
}
