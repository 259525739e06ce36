/*
 * These functions parse and format quantities as people write them. Parsers ignore letter case and
 * outer spaces, and refuse what is ambiguous with the likely fix. Formatters return their text by
 * value:
 *
 *     printf("%s", cw_format_size(bytes).text);
 */
#pragma once

#include "base/clock.h"
#include "base/error.h"

#define CW_RATE_UNLIMITED UINT64_MAX

typedef struct cw_label {
    char text[40];
} cw_label;

bool cw_parse_bool(const char *text, bool *value, cw_error *error);

/* Reads decimal, or hexadecimal after 0x. */
bool cw_parse_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value, cw_error *error);

/* Reads "100 Mbit/s", "100Mbps", "100000000" or "unlimited". The rate is never 0. */
bool cw_parse_rate(const char *text, uint64_t *bits_per_second, cw_error *error);

/* Reads "10 GiB", "1.5MB" or "1472". */
bool cw_parse_size(const char *text, uint64_t *bytes, cw_error *error);

/* Reads "10%", or "off" for 0. */
bool cw_parse_percent(const char *text, uint64_t max, uint64_t *value, cw_error *error);

/* Reads "90s", "1h30m", "2 days" or "250ms". A bare number is seconds. */
bool cw_parse_duration(const char *text, cw_duration *duration, cw_error *error);

/* Reads RFC 3339 or a YAML timestamp, with its zone. */
bool cw_parse_time(const char *text, cw_time *time, cw_error *error);

/* Reads such a time, "now", or "+1h" for that long after `now`. */
bool cw_parse_time_from(const char *text, cw_time now, cw_time *time, cw_error *error);

/* Reads one of `count` keywords; the error lists them. */
bool cw_parse_keyword(const char *text, const char *const *keywords, unsigned count,
                      unsigned *index, cw_error *error);

cw_label cw_format_rate(uint64_t bits_per_second);
cw_label cw_format_size(uint64_t bytes);
cw_label cw_format_duration(cw_duration duration);
/* Rounds a duration up to its two largest units, and to at least a second. */
cw_label cw_format_roughly(cw_duration duration);
/* Writes RFC 3339 in UTC, with a fraction of a second only if the time has one. */
cw_label cw_format_time(cw_time time);
