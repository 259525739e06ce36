#include "config/contacts/moment.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

#include "base/memory.h"
#include "base/scan.h"
#include "base/units.h"

/* A date has three parts, or two if it is a year and its day. */
typedef struct part {
    int value;
    int digits; /* 0 for the name of a month */
} part;

static const char *const months[] = {"January",   "February", "March",    "April",
                                     "May",       "June",     "July",     "August",
                                     "September", "October",  "November", "December"};
static const char *const weekdays[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                       "Friday", "Saturday", "Sunday"};

/* Takes a name or three or more of its first letters, and returns its place from 1; or 0. */
static int take_name(cw_scan *scan, const char *const *names, int count)
{
    size_t length = 0;
    while (length < cw_scan_left(*scan) && isalpha((unsigned char)scan->at[length]))
        length++;
    for (int i = 0; length >= 3 && i < count; i++) {
        if (strncasecmp(scan->at, names[i], length) == 0) {
            scan->at += length;
            return i + 1;
        }
    }
    return 0;
}

/* Skips one of `marks` and any spaces, and returns the mark or a space. */
static char skip_joint(cw_scan *scan, const char *marks)
{
    char mark = ' ';
    if (scan->at < scan->end && strchr(marks, *scan->at))
        mark = *scan->at++;
    cw_scan_spaces(scan);
    return mark;
}

static bool scan_part(cw_scan *scan, part *out)
{
    const char *start = scan->at;
    *out = (part){.value = take_name(scan, months, CW_COUNT(months))};
    if (out->value)
        return true;
    cw_scan_digits(scan, 1, 8, &out->value);
    out->digits = (int)(scan->at - start);
    return out->digits > 0;
}

static bool refuse(const char *text, cw_error *error)
{
    return cw_fail(error, "'%.80s' is not a time: write it like 2030-01-31T12:00:00Z, or +10m",
                   text);
}

/* With a month of 0, `day` counts through the year. */
static bool to_midnight(const char *text, int year, int month, int day, cw_time *out,
                        cw_error *error)
{
    struct tm date = {.tm_year = year - 1900, .tm_mon = month ? month - 1 : 0, .tm_mday = day};
    *out = timegm(&date) * CW_SECOND;
    return (date.tm_year == year - 1900 && (!month || date.tm_mon == month - 1)) ||
           cw_fail(error, "'%.80s' is not on the calendar: check the order of its day and month",
                   text);
}

/* Puts the parts of a date that ends with its year in the order day, month, year. */
static bool order_parts(const char *text, part *parts, char joint, cw_date_order order,
                        cw_error *error)
{
    if (parts[2].digits == 2 && !order)
        return cw_fail(error,
                       "'%.80s' is ambiguous: write the year in full, or if it comes last, "
                       "set 'date_order' to day-first or month-first",
                       text);
    if (!parts[0].digits || !parts[1].digits)
        order = parts[0].digits ? CW_DAY_FIRST : CW_MONTH_FIRST;
    else if (!order && (parts[0].value > 12 || parts[0].value == parts[1].value || joint == '.'))
        order = CW_DAY_FIRST;
    else if (!order && parts[1].value > 12)
        order = CW_MONTH_FIRST;
    else if (!order)
        return cw_fail(error,
                       "'%.80s' is ambiguous, since the day or the month may come first: "
                       "write the year first, or set 'date_order' to day-first or "
                       "month-first",
                       text);
    if (order == CW_MONTH_FIRST) {
        part month = parts[0];
        parts[0] = parts[1];
        parts[1] = month;
    }
    parts[2].value += parts[2].digits == 2 ? 2000 : 0;
    return true;
}

static bool scan_day(cw_scan *scan, const char *text, cw_date_order order, cw_time *day,
                     cw_error *error)
{
    part parts[3];
    if (take_name(scan, weekdays, CW_COUNT(weekdays)))
        skip_joint(scan, ",.");
    if (!scan_part(scan, &parts[0]))
        return refuse(text, error);
    int first = parts[0].value;
    if (parts[0].digits == 8 && first / 100 % 100)
        return to_midnight(text, first / 10000, first / 100 % 100, first % 100, day, error);
    char joint = skip_joint(scan, parts[0].digits == 4 ? "-/.:" : "-/.");
    if (!scan_part(scan, &parts[1]))
        return refuse(text, error);
    if (parts[0].digits == 4 && parts[1].digits == 3)
        return to_midnight(text, first, 0, parts[1].value, day, error);
    skip_joint(scan, "-/.,");
    if (!scan_part(scan, &parts[2]) || !first || !parts[1].value || parts[1].digits > 2)
        return refuse(text, error);
    if (parts[0].digits == 4 && parts[2].digits && parts[2].digits <= 2)
        return to_midnight(text, first, parts[1].value, parts[2].value, day, error);
    if (parts[0].digits > 2 || (parts[2].digits != 2 && parts[2].digits != 4) ||
        (!parts[0].digits && !parts[1].digits))
        return refuse(text, error);
    return order_parts(text, parts, joint, order, error) &&
           to_midnight(text, parts[2].value, parts[1].value, parts[0].value, day, error);
}

bool cw_parse_day(const char *text, cw_date_order order, cw_time *day, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    return scan_day(&scan, text, order, day, error) &&
           (!cw_scan_left(scan) || cw_fail(error, "'%.80s' is more than a date", text));
}

static cw_duration scan_fraction(cw_scan *scan)
{
    cw_duration fraction = 0;
    int digit;
    if (cw_scan_take(scan, ".") || cw_scan_take(scan, ","))
        for (cw_duration worth = CW_SECOND / 10; cw_scan_digits(scan, 1, 1, &digit); worth /= 10)
            fraction += digit * worth;
    return fraction;
}

static bool scan_clock(cw_scan *scan, cw_duration *clock)
{
    int hour, minute, second = 0;
    if (!cw_scan_digits(scan, 1, 2, &hour))
        return false;
    bool colons = cw_scan_take(scan, ":");
    if (!cw_scan_digits(scan, 2, 2, &minute))
        return false;
    bool more =
        colons ? cw_scan_take(scan, ":") : cw_scan_left(*scan) && isdigit((unsigned char)*scan->at);
    if (more && !cw_scan_digits(scan, 2, 2, &second))
        return false;
    cw_duration fraction = more ? scan_fraction(scan) : 0;
    cw_scan_spaces(scan);
    bool afternoon = cw_scan_take(scan, "PM");
    if (afternoon || cw_scan_take(scan, "AM")) {
        if (hour > 12)
            return false;
        hour = hour % 12 + 12 * afternoon;
    }
    *clock = hour * CW_HOUR + minute * CW_MINUTE + second * CW_SECOND + fraction;
    return minute < 60 && second <= 60 && (hour < 24 || *clock == CW_DAY);
}

bool cw_is_time_of_day(const char *text)
{
    text = cw_scan_trimmed(text).at;
    size_t digits = strspn(text, "0123456789");
    return digits >= 1 && digits <= 2 && text[digits] == ':';
}

/* `rest` follows the time of day. */
static bool apply_zone(const char *text, const char *rest, const cw_zone *zone, cw_time *time,
                       cw_error *error)
{
    cw_duration offset;
    if (cw_scan_left(cw_scan_trimmed(rest))) {
        if (!cw_parse_utc_offset(rest, &offset))
            return cw_fail(error, "'%.80s' has an unknown zone: write Z, or an offset like +01:00",
                           text);
        *time -= offset;
        return true;
    }
    if (!zone)
        return cw_fail(error,
                       "'%.80s' has no time zone: for UTC, write %.80sZ, or add "
                       "'time_zone: UTC' to the settings",
                       text, text);
    return cw_zone_to_utc(zone, *time, time, error) || cw_fail_in(error, "'%.80s'", text);
}

bool cw_parse_moment(const char *text, cw_time_style style, cw_time *day, cw_moment *moment,
                     cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    *moment = (cw_moment){.relative = cw_scan_take(&scan, "+")};
    if (moment->relative)
        return cw_parse_contact_span(scan.at, &moment->time, error);
    if (!cw_is_time_of_day(text)) {
        if (!scan_day(&scan, text, style.order, day, error))
            return false;
        if (!cw_scan_left(scan))
            return cw_fail(error, "'%.80s' has no time of day: add one, like T00:00:00Z", text);
        skip_joint(&scan, "Tt-_,:/");
    } else if (*day == CW_NEVER) {
        return cw_fail(error, "'%.80s' has no date: write it like 2030-01-31T12:00:00Z", text);
    }
    cw_duration clock;
    if (!scan_clock(&scan, &clock))
        return refuse(text, error);
    moment->time = *day + clock;
    return apply_zone(text, scan.at, style.zone, &moment->time, error);
}

bool cw_parse_contact_span(const char *text, cw_duration *span, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    int hours, minutes, seconds;
    if (cw_scan_digits(&scan, 1, 4, &hours) && cw_scan_take(&scan, ":") &&
        cw_scan_digits(&scan, 2, 2, &minutes)) {
        if (!cw_scan_left(scan))
            return cw_fail(error, "'%.80s' is ambiguous: write %dm%ds or %dh%dm", text, hours,
                           minutes, hours, minutes);
        if (cw_scan_take(&scan, ":") && cw_scan_digits(&scan, 2, 2, &seconds)) {
            *span =
                hours * CW_HOUR + minutes * CW_MINUTE + seconds * CW_SECOND + scan_fraction(&scan);
            if (!cw_scan_left(scan) && minutes < 60 && seconds < 60)
                return true;
        }
    }
    return cw_parse_duration(text, span, error) &&
           (*span <= CW_CONTACT_SPAN_MAX || cw_fail(error, "'%.80s' is too long", text));
}
