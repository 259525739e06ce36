/* This file implements the calendar times of units.h. */
#include <stdio.h>
#include <time.h>

#include "base/scan.h"
#include "base/units.h"

static bool scan_field(cw_scan *scan, const char *before, int fewest_digits, int *value)
{
    return cw_scan_take(scan, before) && cw_scan_digits(scan, fewest_digits, 2, value);
}

static bool scan_date(cw_scan *scan, struct tm *date)
{
    if (!cw_scan_digits(scan, 4, 4, &date->tm_year) || !scan_field(scan, "-", 1, &date->tm_mon) ||
        !scan_field(scan, "-", 1, &date->tm_mday))
        return false;
    date->tm_year -= 1900;
    date->tm_mon -= 1;
    return true;
}

static bool scan_clock(cw_scan *scan, struct tm *date, cw_duration *fraction)
{
    if (!(cw_scan_take(scan, "T") || cw_scan_spaces(scan)) ||
        !cw_scan_digits(scan, 1, 2, &date->tm_hour) || !scan_field(scan, ":", 2, &date->tm_min))
        return false;
    if (!cw_scan_take(scan, ":"))
        return true;
    if (!cw_scan_digits(scan, 2, 2, &date->tm_sec))
        return false;
    if (cw_scan_take(scan, ".")) {
        int digit;
        for (cw_duration worth = CW_SECOND / 10; cw_scan_digits(scan, 1, 1, &digit); worth /= 10)
            *fraction += digit * worth;
    }
    return true;
}

static bool scan_zone(cw_scan *scan, cw_duration *offset)
{
    cw_scan_spaces(scan);
    if (cw_scan_take(scan, "Z") || cw_scan_take(scan, "UTC") || cw_scan_take(scan, "GMT"))
        return true;
    bool west = cw_scan_take(scan, "-");
    int hours, minutes = 0;
    if (!(west || cw_scan_take(scan, "+")) || !cw_scan_digits(scan, 1, 2, &hours))
        return false;
    if ((cw_scan_take(scan, ":") || cw_scan_left(*scan)) && !cw_scan_digits(scan, 2, 2, &minutes))
        return false;
    *offset = (west ? -1 : 1) * (hours * CW_HOUR + minutes * CW_MINUTE);
    return hours < 24 && minutes < 60;
}

/* timegm would turn 30 February into March. A leap second reads as the second after it. */
static bool to_time(struct tm date, cw_time *time)
{
    struct tm normal = date;
    normal.tm_sec = 0;
    *time = (timegm(&normal) + date.tm_sec) * CW_SECOND;
    return normal.tm_mon == date.tm_mon && normal.tm_mday == date.tm_mday &&
           normal.tm_hour == date.tm_hour && normal.tm_min == date.tm_min && date.tm_sec <= 60;
}

bool cw_parse_time(const char *text, cw_time *time, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    const char *start = scan.at;
    struct tm date = {0};
    cw_duration fraction = 0, offset = 0;

    bool dated = scan_date(&scan, &date);
    int length = (int)(scan.end - start);
    if (dated && !cw_scan_left(scan))
        return cw_fail(error, "'%.80s' has no time or zone: for midnight UTC, write %.*sT00:00:00Z",
                       text, length, start);
    bool timed = dated && scan_clock(&scan, &date, &fraction);
    if (timed && !cw_scan_left(scan))
        return cw_fail(error, "'%.80s' has no time zone: for UTC, write %.*sZ", text, length,
                       start);
    if (!timed || !scan_zone(&scan, &offset) || cw_scan_left(scan))
        return cw_fail(error, "'%.80s' is not a time: write it like 2030-01-31T12:00:00Z", text);

    cw_time local;
    if (!to_time(date, &local))
        return cw_fail(error, "'%.80s' is not on the calendar: the order is year, month, day",
                       text);
    *time = local + fraction - offset;
    return true;
}

bool cw_parse_time_from(const char *text, cw_time now, cw_time *time, cw_error *error)
{
    const cw_duration furthest = CW_DAY * 366 * 1000;
    cw_scan scan = cw_scan_trimmed(text), word = scan;
    cw_duration ahead = 0;
    bool present = cw_scan_take(&word, "now") && !cw_scan_left(word);
    if (!present && !cw_scan_take(&scan, "+"))
        return cw_parse_time(text, time, error);
    if (!present && !cw_parse_duration(scan.at, &ahead, error))
        return false;
    *time = now + ahead;
    return ahead <= furthest || cw_fail(error, "'%.80s' is too far ahead", text);
}

cw_label cw_format_time(cw_time time)
{
    if (time == CW_ALWAYS)
        return (cw_label){"always"};
    if (time == CW_NEVER)
        return (cw_label){"never"};

    int fraction = (int)(time % CW_SECOND);
    time_t seconds = time / CW_SECOND - (fraction < 0);
    struct tm utc;
    cw_label label;
    size_t length = strftime(label.text, sizeof label.text, "%FT%T", gmtime_r(&seconds, &utc));
    if (fraction) {
        length += (size_t)snprintf(label.text + length, sizeof label.text - length, ".%06d",
                                   fraction < 0 ? fraction + (int)CW_SECOND : fraction);
        while (label.text[length - 1] == '0')
            length--;
    }
    snprintf(label.text + length, sizeof label.text - length, "Z");
    return label;
}
