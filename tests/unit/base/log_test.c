#include <stdio.h>

#include "base/log.h"
#include "tests/unit/support/test.h"

typedef struct heard {
    size_t count;
    char last[2048];
} heard;

static void listen_to_log(void *context, cw_log_level level, const char *message)
{
    heard *log = context;
    log->count++;
    snprintf(log->last, sizeof log->last, "%s: %s", cw_log_level_names[level], message);
}

static heard *capture(void)
{
    static heard log;
    log = (heard){0};
    cw_log_set_sink(listen_to_log, &log);
    cw_log_set_level(CW_LOG_INFO);
    return &log;
}

TEST(a_message_is_one_bounded_line)
{
    const heard *log = capture();
    cw_log_warning("peer %s", "x\nerror: forged");
    ck_assert_str_eq(log->last, "warning: peer x\\x0aerror: forged");
    cw_log_info("%5000s", "long");
    ck_assert_uint_lt(strlen(log->last), 1100);
}

TEST(levels_filter)
{
    const heard *log = capture();
    cw_log_debug("hidden");
    ck_assert_uint_eq(log->count, 0);
    cw_log_set_level(CW_LOG_DEBUG);
    cw_log_debug("shown");
    ck_assert_str_eq(log->last, "debug: shown");
}

TEST(a_flood_is_cut_counted_and_silences_no_other_site)
{
    const heard *log = capture();
    cw_log_site site = {0};
    cw_ticks start = cw_ticks_now();
    for (int i = 0; i < 1000; i++)
        cw_log_write(&site, CW_LOG_ERROR, "flood");
    size_t seconds = (size_t)((cw_ticks_now() - start) / CW_SECOND);
    ck_assert(log->count >= 50 && log->count <= 51 + seconds);

    cw_log_error("elsewhere");
    ck_assert_str_eq(log->last, "error: elsewhere");

    char expected[64];
    snprintf(expected, sizeof expected, "error: flood (%d like this not logged)",
             (int)site.suppressed);
    site.spent_until -= CW_MINUTE;
    cw_log_write(&site, CW_LOG_ERROR, "flood");
    ck_assert_str_eq(log->last, expected);
}
