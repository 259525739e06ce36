#include "gateway/forward/timeline.h"
#include "tests/unit/forward/fixture.h"

enum {
    BOOT = 7,
    NEXT_BOOT = 8
};

static cw_timeline started(void)
{
    cw_anchor anchor = {CW_HOUR, {IN_2030, CW_MINUTE}, BOOT};
    return cw_timeline_resume(&anchor, anchor.clocks, BOOT, false);
}

TEST(sums_saturate_and_open_ends_stay_open)
{
    ck_assert_int_eq(cw_time_plus(5, -7), -2);
    ck_assert_int_eq(cw_time_plus(CW_NEVER, -CW_DAY), CW_NEVER);
    ck_assert_int_eq(cw_time_plus(CW_ALWAYS, CW_DAY), CW_ALWAYS);
    ck_assert_int_eq(cw_time_plus(CW_NEVER - 1, 2), CW_NEVER);
    ck_assert_int_eq(cw_time_plus(CW_ALWAYS + 1, -2), CW_ALWAYS);
}

TEST(a_clock_is_plausible_after_2000_unless_it_is_untrusted)
{
    ck_assert(cw_wall_is_plausible(INT64_C(946684801) * CW_SECOND, false));
    ck_assert(!cw_wall_is_plausible(INT64_C(946684799) * CW_SECOND, false));
    ck_assert(!cw_wall_is_plausible(-CW_DAY, false));
    ck_assert(!cw_wall_is_plausible(IN_2030, true));
}

static const cw_duration steps[] = {0, 20 * CW_MILLISECOND, 20000 * CW_DAY, -CW_DAY, -IN_2030};

TEST_ROWS(node_time_follows_uptime_and_a_step_is_reported_once, CW_COUNT(steps))
{
    cw_timeline timeline = started();
    cw_instant clocks = {IN_2030 + CW_SECOND + steps[row], CW_MINUTE + CW_SECOND};
    ck_assert_int_eq(cw_timeline_advance(&timeline, clocks), steps[row]);
    ck_assert_int_eq(cw_timeline_advance(&timeline, clocks), 0);
    ck_assert_int_eq(timeline.present.now, CW_HOUR + CW_SECOND);

    ck_assert_int_eq(cw_timeline_to_wall(&timeline, 2 * CW_HOUR), IN_2030 + CW_HOUR + steps[row]);
    ck_assert_int_eq(cw_timeline_from_wall(&timeline, IN_2030), CW_HOUR - steps[row]);
    ck_assert_int_eq(cw_timeline_to_uptime(&timeline, 2 * CW_HOUR), 61 * CW_MINUTE);
    ck_assert_int_eq(cw_timeline_to_wall(&timeline, CW_ALWAYS), CW_ALWAYS);
    ck_assert_int_eq(cw_timeline_from_wall(&timeline, CW_NEVER), CW_NEVER);
    ck_assert_int_eq(cw_timeline_to_uptime(&timeline, CW_NEVER), CW_NEVER);
}

TEST(noise_is_no_step_until_it_adds_up)
{
    cw_timeline timeline = started();
    ck_assert_int_eq(cw_timeline_advance(&timeline, (cw_instant){IN_2030 - 15000, CW_MINUTE}), 0);
    ck_assert_int_eq(cw_timeline_advance(&timeline, (cw_instant){IN_2030 + 15000, CW_MINUTE}), 0);
    ck_assert_int_eq(cw_timeline_advance(&timeline, (cw_instant){IN_2030 + 30000, CW_MINUTE}),
                     30000);
}

/* The node stopped after a minute of uptime. */
static const struct {
    cw_time wall_then;
    uint64_t boot_then;
    cw_instant clocks;
    uint64_t boot;
    bool untrusted;
    cw_duration stopped;
} restarts[] = {
    /* Within one boot, the wall clock does not matter. */
    {IN_2030, BOOT, {IN_2030 + CW_DAY, 3 * CW_MINUTE}, BOOT, false, 2 * CW_MINUTE},
    {0, BOOT, {IN_2030, 3 * CW_MINUTE}, BOOT, true, 2 * CW_MINUTE},
    /* Otherwise it counts if both of its readings can be true. */
    {IN_2030, BOOT, {IN_2030 + CW_DAY, 3 * CW_MINUTE}, NEXT_BOOT, false, CW_DAY},
    {IN_2030, 0, {IN_2030 + CW_DAY, 3 * CW_MINUTE}, 0, false, CW_DAY},
    {IN_2030, BOOT, {IN_2030 + CW_DAY, CW_SECOND}, BOOT, false, CW_DAY},
    {IN_2030, BOOT, {IN_2030 + CW_DAY, CW_SECOND}, NEXT_BOOT, true, 0},
    {IN_2030, BOOT, {IN_2030 - CW_DAY, CW_SECOND}, NEXT_BOOT, false, 0},
    {CW_HOUR, BOOT, {IN_2030, CW_SECOND}, NEXT_BOOT, false, 0},
    {IN_2030, BOOT, {CW_HOUR, CW_SECOND}, NEXT_BOOT, false, 0},
};

TEST_ROWS(a_restart_adds_only_time_that_is_known, CW_COUNT(restarts))
{
    cw_anchor last = {CW_HOUR, {restarts[row].wall_then, CW_MINUTE}, restarts[row].boot_then};
    cw_timeline timeline = cw_timeline_resume(&last, restarts[row].clocks, restarts[row].boot,
                                              restarts[row].untrusted);
    ck_assert_int_eq(cw_timeline_advance(&timeline, restarts[row].clocks), 0);
    ck_assert_int_eq(timeline.present.now, CW_HOUR + restarts[row].stopped);
    ck_assert_uint_eq(timeline.present.boot, restarts[row].boot);
}
