#include "base/units.h"
#include "tests/unit/support/test.h"

/* Each row expects a value, or part of the message that refuses the text. */
typedef struct example {
    const char *text;
    uint64_t value;
    const char *refusal;
} example;

static void judge(const example *expected, bool parsed, uint64_t value, const cw_error *error)
{
    ck_assert_msg(parsed == !expected->refusal, "'%s': %s", expected->text,
                  parsed ? "accepted" : error->message);
    if (parsed)
        ck_assert_uint_eq(value, expected->value);
    else
        assert_contains(error->message, expected->refusal);
}

static const example rates[] = {
    {"100 Mbit/s", 100000000},
    {"100Mbps", 100000000},
    {"100000000", 100000000},
    {" 100 MBIT/S ", 100000000},
    {"100MBPS", 100000000},
    {"100 Mb/s", 100000000},
    {"100\u00a0mbit", 100000000},
    {"1e8", 100000000},
    {"100_000_000", 100000000},
    {"9.6 kbit/s", 9600},
    {"2.048 Mbit/s", 2048000},
    {"1 Kibit/s", 1024},
    {"10 Mbyte/s", 80000000},
    {"Unlimited", CW_RATE_UNLIMITED},
    {"10 MB", .refusal = "write 10 Mbit/s or 10 Mbyte/s"},
    {"10 MB/s", .refusal = "ambiguous"},
    {"10MBps", .refusal = "ambiguous"},
    {"10M", .refusal = "ambiguous"},
    {"1,5 Mbit/s", .refusal = "ambiguous"},
    {"9.000", .refusal = "ambiguous"},
    {"100 000", .refusal = "do not group"},
    {"10 baud", .refusal = "unknown unit"},
    {"0", .refusal = "write unlimited"},
    {"-1 Mbit/s", .refusal = "0 or more"},
    {"", .refusal = "100 Mbit/s"},
    {"99999999 Tbit/s", .refusal = "too large"},
};

TEST_ROWS(rates_parse, CW_COUNT(rates))
{
    cw_error error;
    uint64_t value = 0;
    bool parsed = cw_parse_rate(rates[row].text, &value, &error);
    judge(&rates[row], parsed, value, &error);
}

static const example sizes[] = {
    {"1472", 1472},
    {"1472.0", 1472},
    {"1472 bytes", 1472},
    {"0", 0},
    {"10 GiB", 10737418240},
    {"10gib", 10737418240},
    {"64Ki", 65536},
    {"1.5MB", 1500000},
    {"1.1 KiB", 1126},
    {"18446744073709551615", UINT64_MAX},
    {"18446744073709551616", .refusal = "number"},
    {"16384 PiB", .refusal = "too large"},
    {"10G", .refusal = "GiB for powers of 1024, or GB"},
    {"1.472", .refusal = "ambiguous"},
    {"1,472", .refusal = "ambiguous"},
    {"10 Mbit", .refusal = "not a size"},
};

TEST_ROWS(sizes_parse, CW_COUNT(sizes))
{
    cw_error error;
    uint64_t value = 0;
    bool parsed = cw_parse_size(sizes[row].text, &value, &error);
    judge(&sizes[row], parsed, value, &error);
}

/* The most that these may be is 90. */
static const example percentages[] = {
    {"10%", 10},
    {" 5 % ", 5},
    {"0%", 0},
    {"90%", 90},
    {"off", 0},
    {"Off", 0},
    {"none", 0},
    {"false", 0},
    {"91%", .refusal = "up to 90%"},
    {"4294967306%", .refusal = "up to 90%"},
    {"10", .refusal = "such as 10%"},
    {"0.1", .refusal = "such as 10%"},
    {"2.5%", .refusal = "whole percentage"},
    {"-5%", .refusal = "whole percentage"},
    {"10%%", .refusal = "whole percentage"},
    {"%", .refusal = "whole percentage"},
    {"", .refusal = "whole percentage"},
    {"offer", .refusal = "offer"},
};

TEST_ROWS(percentages_parse, CW_COUNT(percentages))
{
    cw_error error;
    uint64_t value = 99;
    bool parsed = cw_parse_percent(percentages[row].text, 90, &value, &error);
    judge(&percentages[row], parsed, value, &error);
}

static const example durations[] = {
    {"90", 90 * CW_SECOND},
    {"90S", 90 * CW_SECOND},
    {"1h30m", 90 * CW_MINUTE},
    {"1 hour 30 min", 90 * CW_MINUTE},
    {"1.5h", 90 * CW_MINUTE},
    {"2 days", 2 * CW_DAY},
    {"250ms", 250000},
    {"0.25", 250000},
    {"7us", 7},
    {"0", 0},
    {"1h30", .refusal = "not a duration"},
    {"1m 5m", .refusal = "not a duration"},
    {"01:30", .refusal = "not a duration"},
    {"-5s", .refusal = "not a duration"},
    {"", .refusal = "not a duration"},
    {"1 month", .refusal = "not a duration"},
    {"99999999999d", .refusal = "too long"},
};

TEST_ROWS(durations_parse, CW_COUNT(durations))
{
    cw_error error;
    cw_duration value = 0;
    bool parsed = cw_parse_duration(durations[row].text, &value, &error);
    judge(&durations[row], parsed, (uint64_t)value, &error);
}

/* The first five are the examples of RFC 3339 and of YAML's timestamp type. */
static const example times[] = {
    {"1985-04-12T23:20:50.52Z", 482196050520000},
    {"1996-12-19T16:39:57-08:00", 851042397000000},
    {"1990-12-31T23:59:60Z", 662688000000000},
    {"2001-12-14t21:59:43.10-05:00", 1008385183100000},
    {"2001-12-14 21:59:43.10 -5", 1008385183100000},
    {"2001-12-15 2:59:43.100000999 UTC", 1008385183100000},
    {"1970-01-01T05:30+0530", 0},
    {"2030-01-01T00:00:00", .refusal = "for UTC, write 2030-01-01T00:00:00Z"},
    {"2030-01-01", .refusal = "write 2030-01-01T00:00:00Z"},
    {"2030-02-29T00:00:00Z", .refusal = "calendar"},
    {"2030-13-01T00:00:00Z", .refusal = "calendar"},
    {"2030-01-01T24:00:00Z", .refusal = "calendar"},
    {"2030-01-01T00:00:00 EST", .refusal = "not a time"},
    {"2030-01-01T00:00:00+25:00", .refusal = "not a time"},
    {"01/02/2030", .refusal = "not a time"},
};

TEST_ROWS(times_parse, CW_COUNT(times))
{
    cw_error error;
    cw_time value = 0;
    bool parsed = cw_parse_time(times[row].text, &value, &error);
    judge(&times[row], parsed, (uint64_t)value, &error);
}

static const example numbers[] = {
    {"4", 4},
    {" 65535 ", 65535},
    {"0x88B5", 0x88b5},
    {"016", 16},
    {"+16", 16},
    {"3", .refusal = "from 4 to 65535"},
    {"65536", .refusal = "from 4"},
    {"-16", .refusal = "whole"},
    {"16.5", .refusal = "whole"},
    {"16x", .refusal = "whole"},
    {"0x", .refusal = "whole"},
    {"0x10000000000000010", .refusal = "whole"},
};

TEST_ROWS(numbers_parse, CW_COUNT(numbers))
{
    cw_error error;
    uint64_t value = 0;
    bool parsed = cw_parse_uint(numbers[row].text, 4, 65535, &value, &error);
    judge(&numbers[row], parsed, value, &error);
}

TEST(booleans_and_keywords_ignore_case)
{
    static const char *const colours[] = {"red", "sea-green", "blue"};
    cw_error error;
    bool flag = false;
    unsigned index = 0;
    ck_assert(cw_parse_bool("Yes", &flag, NULL) && flag);
    ck_assert(cw_parse_bool("FALSE ", &flag, NULL) && !flag);
    ck_assert(!cw_parse_bool("maybe", &flag, NULL) && !cw_parse_bool("", &flag, NULL));
    ck_assert(cw_parse_keyword(" Sea_Green", colours, 3, &index, NULL) && index == 1);
    ck_assert(!cw_parse_keyword("re", colours, 3, &index, &error));
    ck_assert_str_eq(error.message, "'re' is unknown: use red, sea-green or blue");
}

#define assert_label(label, expected)          \
    do {                                       \
        cw_label made = label;                 \
        ck_assert_str_eq(made.text, expected); \
    } while (0)

TEST(quantities_format)
{
    assert_label(cw_format_rate(100000000), "100 Mbit/s");
    assert_label(cw_format_rate(9600), "9.6 kbit/s");
    assert_label(cw_format_rate(999999999), "1 Gbit/s");
    assert_label(cw_format_rate(CW_RATE_UNLIMITED), "unlimited");
    assert_label(cw_format_size(0), "0 B");
    assert_label(cw_format_size(1472), "1.44 KiB");
    assert_label(cw_format_size(UINT64_MAX), "16384 PiB");
    assert_label(cw_format_duration(0), "0s");
    assert_label(cw_format_duration(-90 * CW_SECOND), "-1m30s");
    assert_label(cw_format_duration(INT64_MIN), "-106751991d4h54s775ms808us");
    assert_label(cw_format_time(482196050520000), "1985-04-12T23:20:50.52Z");
    assert_label(cw_format_time(-1), "1969-12-31T23:59:59.999999Z");
    assert_label(cw_format_time(CW_NEVER), "never");
}

TEST(times_and_durations_read_back_exactly)
{
    uint64_t seed = 1;
    for (int i = 0; i < 5000; i++) {
        int64_t value = (int64_t)test_random_below(&seed, UINT64_C(1) << (i % 57)), back;
        REQUIRE(cw_parse_time(cw_format_time(value).text, &back, NULL) && back == value);
        REQUIRE(cw_parse_duration(cw_format_duration(value).text, &back, NULL) && back == value);
    }
}

TEST(a_long_value_leaves_room_for_the_cause)
{
    char text[1000] = "";
    cw_error error;
    cw_time time;
    memset(text, 'x', sizeof text - 1);
    ck_assert(!cw_parse_time(text, &time, &error));
    assert_contains(error.message, "is not a time");
}

TEST(a_time_may_count_from_now)
{
    cw_time time;
    ck_assert(cw_parse_time_from(" +1h30m", 5, &time, NULL) && time == 5 + 90 * CW_MINUTE);
    ck_assert(cw_parse_time_from("now", 5, &time, NULL) && time == 5);
    ck_assert(cw_parse_time_from("1970-01-01T01:00:00Z", 5, &time, NULL) && time == CW_HOUR);
    ck_assert(!cw_parse_time_from("+soon", 5, &time, NULL));
    ck_assert(!cw_parse_time_from("+400000d", 5, &time, NULL));
}
