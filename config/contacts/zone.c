#include "config/contacts/zone.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/file.h"
#include "base/memory.h"
#include "base/scan.h"
#include "base/units.h"

#define DATABASE "/usr/share/zoneinfo"

enum {
    FILE_MAX = 1 << 20,
    HEADER_SIZE = 44,
    TYPE_SIZE = 6,
    OFFSET_MAX = 26 * 3600,
};

typedef struct transition {
    int64_t second; /* since 1970 UTC */
    cw_duration offset;
} transition;

/* Each year the clocks change on a month's first to fourth such weekday, or with 5 its last. */
typedef struct change {
    int month, week, weekday;
    cw_duration clock;
} change;

struct cw_zone {
    transition *transitions;
    size_t count;
    cw_duration first; /* the offset before all transitions */

    /* These hold after the last transition. */
    cw_duration standard, summer;
    change to_summer, to_standard;

    cw_span abbreviations; /* each ends with a zero byte; a fixed offset has none */
};

bool cw_parse_utc_offset(const char *text, cw_duration *offset)
{
    cw_scan scan = cw_scan_trimmed(text);
    bool named = cw_scan_take(&scan, "UTCG") || cw_scan_take(&scan, "UTC") ||
                 cw_scan_take(&scan, "UT") || cw_scan_take(&scan, "GMT") ||
                 cw_scan_take(&scan, "Z");
    *offset = 0;
    if (!cw_scan_left(scan) || cw_scan_left(scan) > sizeof " +00:00")
        return named && !cw_scan_left(scan);
    char whole[40];
    snprintf(whole, sizeof whole, "1970-01-01T00:00:00 %.*s", (int)cw_scan_left(scan), scan.at);
    cw_time midnight;
    if (!cw_parse_time(whole, &midnight, NULL))
        return false;
    *offset = -midnight;
    return true;
}

static uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* Returns the size of the header at `at` with its data, or 0 if the file does not hold them. */
static size_t block_size(cw_span file, size_t at, size_t time_size)
{
    if (file.size - at < HEADER_SIZE || memcmp(file.data + at, "TZif", 4) != 0)
        return 0;
    const size_t item_sizes[] = {1, 1, time_size + 4, time_size + 1, TYPE_SIZE, 1};
    uint64_t size = HEADER_SIZE;
    for (size_t i = 0; i < CW_COUNT(item_sizes); i++)
        size += big_endian(file.data + at + 20 + 4 * i, 4) * item_sizes[i];
    return size <= file.size - at ? (size_t)size : 0;
}

static bool read_type(const uint8_t *types, size_t count, size_t index, cw_duration *offset)
{
    if (index >= count)
        return false;
    int32_t seconds = (int32_t)big_endian(types + index * TYPE_SIZE, 4);
    *offset = seconds * CW_SECOND;
    return seconds >= -OFFSET_MAX && seconds <= OFFSET_MAX;
}

static bool read_transitions(const uint8_t *header, cw_arena *arena, cw_zone *zone)
{
    zone->count = cw_load_be32(header + 32);
    size_t type_count = cw_load_be32(header + 36);
    const uint8_t *times = header + HEADER_SIZE, *indexes = times + 8 * zone->count;
    const uint8_t *types = indexes + zone->count;
    zone->transitions = cw_arena_alloc(arena, zone->count * sizeof(transition));
    if (!read_type(types, type_count, 0, &zone->first))
        return false;
    zone->standard = zone->first;
    for (size_t i = 0; i < zone->count; i++) {
        if (!read_type(types, type_count, indexes[i], &zone->standard))
            return false;
        zone->transitions[i] = (transition){(int64_t)big_endian(times + 8 * i, 8), zone->standard};
    }
    zone->summer = zone->standard;
    size_t size = cw_load_be32(header + 40);
    uint8_t *abbreviations = cw_arena_alloc(arena, size + 1);
    memcpy(abbreviations, types + type_count * TYPE_SIZE, size);
    zone->abbreviations = (cw_span){abbreviations, size};
    return true;
}

static bool skip_abbreviation(cw_scan *scan)
{
    const char *start = scan->at;
    bool quoted = cw_scan_take(scan, "<");
    while (scan->at < scan->end && (quoted ? *scan->at != '>' : isalpha((unsigned char)*scan->at)))
        scan->at++;
    return quoted ? cw_scan_take(scan, ">") : scan->at > start;
}

static bool scan_hours(cw_scan *scan, cw_duration *value)
{
    bool negative = !cw_scan_take(scan, "+") && cw_scan_take(scan, "-");
    int hours, minutes = 0, seconds = 0;
    if (!cw_scan_digits(scan, 1, 3, &hours) ||
        (cw_scan_take(scan, ":") && !cw_scan_digits(scan, 2, 2, &minutes)) ||
        (cw_scan_take(scan, ":") && !cw_scan_digits(scan, 2, 2, &seconds)))
        return false;
    *value = (negative ? -1 : 1) * (hours * CW_HOUR + minutes * CW_MINUTE + seconds * CW_SECOND);
    return true;
}

static bool scan_change(cw_scan *scan, change *out)
{
    out->clock = 2 * CW_HOUR;
    return cw_scan_take(scan, ",M") && cw_scan_digits(scan, 1, 2, &out->month) &&
           cw_scan_take(scan, ".") && cw_scan_digits(scan, 1, 1, &out->week) &&
           cw_scan_take(scan, ".") && cw_scan_digits(scan, 1, 1, &out->weekday) &&
           (!cw_scan_take(scan, "/") || scan_hours(scan, &out->clock));
}

/* The footer is a POSIX rule such as CET-1CEST,M3.5.0,M10.5.0/3, whose offsets count westward. */
static bool read_footer(cw_scan scan, cw_zone *zone)
{
    cw_duration west;
    if (cw_scan_take(&scan, "\n\n"))
        return true;
    if (!cw_scan_take(&scan, "\n") || !skip_abbreviation(&scan) || !scan_hours(&scan, &west))
        return false;
    zone->standard = zone->summer = -west;
    if (!skip_abbreviation(&scan))
        return true;
    zone->summer = scan_hours(&scan, &west) ? -west : zone->standard + CW_HOUR;
    return scan_change(&scan, &zone->to_summer) && scan_change(&scan, &zone->to_standard);
}

const cw_zone *cw_zone_decode(cw_span file, cw_arena *arena)
{
    size_t old = block_size(file, 0, 4), size = old ? block_size(file, old, 8) : 0;
    if (!size)
        return NULL;
    cw_zone *zone = cw_arena_alloc(arena, sizeof *zone);
    const char *text = (const char *)file.data;
    bool read = read_transitions(file.data + old, arena, zone) &&
                read_footer((cw_scan){text + old + size, text + file.size}, zone);
    return read ? zone : NULL;
}

static bool is_zone_name(const char *name)
{
    for (const char *at = name; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("/_+-", *at))
            return false;
    return isalpha((unsigned char)*name);
}

const cw_zone *cw_zone_find(const char *name, cw_arena *arena, cw_error *error)
{
    cw_duration offset;
    if (cw_parse_utc_offset(name, &offset)) {
        cw_zone *fixed = cw_arena_alloc(arena, sizeof *fixed);
        fixed->standard = fixed->summer = offset;
        return fixed;
    }
    char *path = cw_format(DATABASE "/%s", name);
    cw_buffer *file = is_zone_name(name) ? cw_file_read(path, FILE_MAX, NULL) : NULL;
    const cw_zone *zone = file ? cw_zone_decode(cw_buffer_span(file), arena) : NULL;
    if (!zone)
        cw_error_set(error,
                     "'%.80s' is not a zone in " DATABASE ": write UTC, an offset like "
                     "+01:00, or a name like Europe/Berlin",
                     name);
    cw_buffer_release(file);
    free(path);
    return zone;
}

bool cw_zone_is_abbreviation(const char *text)
{
    size_t length = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    return length >= 3 && length <= 4 && !text[length] &&
           (text[length - 1] == 'T' || strstr("MSK TAI GPS TDB", text));
}

bool cw_zone_may_be_called(const cw_zone *zone, const char *abbreviation)
{
    cw_span known = zone->abbreviations;
    return known.size
               ? memmem(known.data, known.size, abbreviation, strlen(abbreviation) + 1) != NULL
               : zone->standard != 0;
}

/* Returns what the clocks show as they change in that year, which counts from 1900. */
static cw_time time_of(const change *rule, int year)
{
    bool last = rule->week == 5;
    struct tm first = {.tm_year = year, .tm_mon = rule->month - 1 + last, .tm_mday = 1};
    cw_time midnight = timegm(&first) * CW_SECOND;
    int days = (rule->weekday - first.tm_wday + 7) % 7 + 7 * (last ? -1 : rule->week - 1);
    return midnight + days * CW_DAY + rule->clock;
}

static cw_duration offset_by_rule(const cw_zone *zone, cw_time time)
{
    if (zone->summer == zone->standard)
        return zone->standard;
    struct tm date;
    gmtime_r(&(time_t){time / CW_SECOND}, &date);
    cw_time begins = time_of(&zone->to_summer, date.tm_year) - zone->standard;
    cw_time ends = time_of(&zone->to_standard, date.tm_year) - zone->summer;
    bool summer = begins < ends ? begins <= time && time < ends : time < ends || begins <= time;
    return summer ? zone->summer : zone->standard;
}

static cw_duration offset_at(const cw_zone *zone, cw_time time)
{
    size_t low = 0, high = zone->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (zone->transitions[middle].second <= time / CW_SECOND)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == zone->count)
        return offset_by_rule(zone, time);
    return low ? zone->transitions[low - 1].offset : zone->first;
}

bool cw_zone_to_utc(const cw_zone *zone, cw_time local, cw_time *time, cw_error *error)
{
    cw_duration before = offset_at(zone, local - CW_DAY), after = offset_at(zone, local + CW_DAY);
    bool fits_before = offset_at(zone, local - before) == before;
    bool fits_after = offset_at(zone, local - after) == after;
    if (fits_before && fits_after && before != after)
        return cw_fail(error, "it is ambiguous, since the clocks go back and show it twice: add "
                              "its offset from UTC");
    if (!fits_before && !fits_after)
        return cw_fail(error, "there is no such time, since the clocks go forward past it");
    *time = local - (fits_before ? before : after);
    return true;
}
