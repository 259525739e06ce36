#include "base/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/scan.h"

typedef struct unit {
    const char *names; /* The names are separated by spaces. */
    uint64_t factor;
} unit;

static const unit prefixes[] = {
    {"ki", 1ull << 10},      {"mi", 1ull << 20}, {"gi", 1ull << 30},
    {"ti", 1ull << 40},      {"pi", 1ull << 50}, {"k", 1000},
    {"m", 1000000},          {"g", 1000000000},  {"t", 1000000000000},
    {"p", 1000000000000000},
};

static const unit time_units[] = {
    {"us \u00b5s microsecond microseconds", 1},
    {"ms msec millisecond milliseconds", CW_MILLISECOND},
    {"s sec secs second seconds", CW_SECOND},
    {"m min mins minute minutes", CW_MINUTE},
    {"h hr hrs hour hours", CW_HOUR},
    {"d day days", CW_DAY},
    {"w week weeks", 7 * CW_DAY},
};

/* A quantity is a number, a prefix such as "Mi", and whatever follows. */
typedef struct quantity {
    cw_decimal number;
    int digits; /* It is the length of the number's text. */
    const char *prefix;
    int prefix_length;
    uint64_t factor;
    cw_scan unit;
} quantity;

static bool is_one_of(cw_scan word, const char *names)
{
    while (*names) {
        size_t length = strcspn(names, " ");
        if (length == cw_scan_left(word) && strncasecmp(word.at, names, length) == 0)
            return true;
        names += length + (names[length] == ' ');
    }
    return false;
}

static bool read_quantity(const char *text, const char *example, quantity *out, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    const char *start = scan.at;
    if (!cw_scan_decimal(&scan, &out->number))
        return cw_fail(error, "'%.80s' does not start with a number of 0 or more: write it like %s",
                       text, example);
    out->digits = (int)(scan.at - start);
    cw_scan_spaces(&scan);
    if (scan.at < scan.end && (isdigit((unsigned char)*scan.at) || strchr(",.'", *scan.at)))
        return cw_fail(
            error, "'%.80s' is ambiguous: do not group digits, and use '.' for a fraction", text);

    out->prefix = scan.at;
    out->factor = 1;
    for (size_t i = 0; i < CW_COUNT(prefixes) && out->factor == 1; i++)
        if (cw_scan_take(&scan, prefixes[i].names))
            out->factor = prefixes[i].factor;
    out->prefix_length = (int)(scan.at - out->prefix);
    out->unit = scan;
    return true;
}

/* "1.5 GiB" has a whole value; "1.472" and "9.000" are more likely grouped digits. */
static bool scale_quantity(const char *text, const quantity *amount, uint64_t factor,
                           uint64_t *value, cw_error *error)
{
    if (amount->factor == 1 && !cw_decimal_is_whole(amount->number))
        return cw_fail(error, "'%.80s' is ambiguous: write a whole number without grouping", text);
    if (!cw_decimal_scale(amount->number, amount->factor * factor, value))
        return cw_fail(error, "'%.80s' is too large", text);
    return true;
}

bool cw_parse_bool(const char *text, bool *value, cw_error *error)
{
    cw_scan word = cw_scan_trimmed(text);
    bool yes = is_one_of(word, "true yes on y 1");
    if (!yes && !is_one_of(word, "false no off n 0"))
        return cw_fail(error, "'%.80s' is neither true nor false", text);
    *value = yes;
    return true;
}

bool cw_parse_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    cw_decimal number = {0};
    bool read = cw_scan_take(&scan, "0x") ? cw_scan_hex(&scan, &number.digits)
                                          : cw_scan_decimal(&scan, &number);
    uint64_t result;
    if (!read || cw_scan_left(scan) || !cw_decimal_is_whole(number) ||
        !cw_decimal_scale(number, 1, &result) || result < min || result > max)
        return cw_fail(error, "'%.80s' is not a whole number from %" PRIu64 " to %" PRIu64, text,
                       min, max);
    *value = result;
    return true;
}

/* Letter case means nothing, except that "MB/s" and "MBps" are how people write bytes. */
static uint64_t bits_in_rate_unit(const quantity *rate)
{
    if (!cw_scan_left(rate->unit))
        return rate->factor == 1;
    if (is_one_of(rate->unit, "byte/s bytes/s"))
        return 8;
    if (is_one_of(rate->unit, "b/s b/sec"))
        return rate->unit.at[0] == 'b';
    if (is_one_of(rate->unit, "bps"))
        return strncmp(rate->unit.at, "Bps", 3) != 0;
    return is_one_of(rate->unit, "bit bits bit/s bits/s bit/sec bits/sec");
}

bool cw_parse_rate(const char *text, uint64_t *bits_per_second, cw_error *error)
{
    cw_scan whole = cw_scan_trimmed(text);
    if (is_one_of(whole, "unlimited")) {
        *bits_per_second = CW_RATE_UNLIMITED;
        return true;
    }
    quantity rate;
    if (!read_quantity(text, "100 Mbit/s, or unlimited", &rate, error))
        return false;
    uint64_t bits = bits_in_rate_unit(&rate), value;
    if (!bits && (!cw_scan_left(rate.unit) || is_one_of(rate.unit, "b b/s b/sec bps byte bytes")))
        return cw_fail(error,
                       "'%.80s' is ambiguous as a rate: write %.*s %.*sbit/s or %.*s %.*sbyte/s",
                       text, rate.digits, whole.at, rate.prefix_length, rate.prefix, rate.digits,
                       whole.at, rate.prefix_length, rate.prefix);
    if (!bits)
        return cw_fail(error, "'%.80s' has an unknown unit: use bit/s, kbit/s, Mbit/s or Gbit/s",
                       text);
    if (!scale_quantity(text, &rate, bits, &value, error))
        return false;
    if (value == 0)
        return cw_fail(error, "'%.80s' would send nothing: for no limit, write unlimited", text);
    *bits_per_second = value;
    return true;
}

bool cw_parse_size(const char *text, uint64_t *bytes, cw_error *error)
{
    quantity size;
    if (!read_quantity(text, "10 GiB", &size, error))
        return false;
    if (!cw_scan_left(size.unit) && size.prefix_length == 1) {
        int letter = toupper((unsigned char)*size.prefix);
        return cw_fail(error,
                       "'%.80s' is ambiguous: write %ciB for powers of 1024, or %cB for 1000", text,
                       letter, letter);
    }
    if (cw_scan_left(size.unit) && !is_one_of(size.unit, "b byte bytes octet octets"))
        return cw_fail(error, "'%.80s' is not a size: use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB",
                       text);
    return scale_quantity(text, &size, 1, bytes, error);
}

static uint64_t take_time_unit(cw_scan *scan)
{
    cw_scan word = {scan->at, scan->at};
    while (word.end < scan->end && !isdigit((unsigned char)*word.end) && *word.end != ' ')
        word.end++;
    scan->at = word.end;
    for (size_t i = 0; i < CW_COUNT(time_units); i++)
        if (is_one_of(word, time_units[i].names))
            return time_units[i].factor;
    return 0;
}

bool cw_parse_duration(const char *text, cw_duration *duration, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    uint64_t total = 0, previous = UINT64_MAX;
    do {
        cw_decimal number;
        uint64_t factor = 0, part;
        if (cw_scan_decimal(&scan, &number)) {
            cw_scan_spaces(&scan);
            bool bare = previous == UINT64_MAX && !cw_scan_left(scan);
            factor = bare ? CW_SECOND : take_time_unit(&scan);
        }
        /* Each unit must be smaller than the last, so that "1m 5m" is not read as six minutes. */
        if (!factor || factor >= previous)
            return cw_fail(
                error, "'%.80s' is not a duration: write it like 250ms, 90s, 1h30m or 2d", text);
        /* The limit is half the range, so that adding a duration to the present cannot overflow. */
        if (!cw_decimal_scale(number, factor, &part) || part > INT64_MAX / 2 - total)
            return cw_fail(error, "'%.80s' is too long", text);
        total += part;
        previous = factor;
        cw_scan_spaces(&scan);
    } while (cw_scan_left(scan));
    *duration = (cw_duration)total;
    return true;
}

static bool spells(cw_scan word, const char *keyword)
{
    for (; word.at < word.end && *keyword; word.at++, keyword++)
        if (tolower((unsigned char)*word.at) != tolower((unsigned char)*keyword) &&
            !(*word.at == '_' && *keyword == '-'))
            return false;
    return word.at == word.end && !*keyword;
}

bool cw_parse_keyword(const char *text, const char *const *keywords, unsigned count,
                      unsigned *index, cw_error *error)
{
    char choices[256] = "";
    for (unsigned i = 0; i < count; i++) {
        if (spells(cw_scan_trimmed(text), keywords[i])) {
            *index = i;
            return true;
        }
        size_t used = strlen(choices);
        const char *joint = i + 1 < count ? ", " : " or ";
        snprintf(choices + used, sizeof choices - used, "%s%s", i ? joint : "", keywords[i]);
    }
    return cw_fail(error, "'%.80s' is unknown: use %s", text, choices);
}

/* Prints at most two decimals, without trailing zeros. */
static cw_label format_scaled(uint64_t value, unsigned step, const char *const *names, size_t count)
{
    double scaled = (double)value;
    size_t rank = 0;
    for (; scaled >= step - 0.005 && rank + 1 < count; rank++)
        scaled /= step;
    cw_label label;
    size_t length = (size_t)snprintf(label.text, sizeof label.text, "%.2f", scaled);
    for (int i = 0; i < 2 && label.text[length - 1] == '0'; i++)
        length--;
    length -= !isdigit((unsigned char)label.text[length - 1]);
    snprintf(label.text + length, sizeof label.text - length, " %s", names[rank]);
    return label;
}

cw_label cw_format_rate(uint64_t bits_per_second)
{
    static const char *const names[] = {"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"};
    if (bits_per_second == CW_RATE_UNLIMITED)
        return (cw_label){"unlimited"};
    return format_scaled(bits_per_second, 1000, names, CW_COUNT(names));
}

cw_label cw_format_size(uint64_t bytes)
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB"};
    return format_scaled(bytes, 1024, names, CW_COUNT(names));
}

cw_label cw_format_duration(cw_duration duration)
{
    static const unit units[] = {{"d", CW_DAY},    {"h", CW_HOUR},         {"m", CW_MINUTE},
                                 {"s", CW_SECOND}, {"ms", CW_MILLISECOND}, {"us", 1}};
    cw_label label = {"0s"};
    uint64_t left = duration < 0 ? -(uint64_t)duration : (uint64_t)duration;
    size_t used = 0;
    if (duration < 0)
        label.text[used++] = '-';
    for (size_t i = 0; i < CW_COUNT(units); i++) {
        if (left >= units[i].factor)
            used += (size_t)snprintf(label.text + used, sizeof label.text - used, "%" PRIu64 "%s",
                                     left / units[i].factor, units[i].names);
        left %= units[i].factor;
    }
    return label;
}

bool cw_parse_percent(const char *text, uint64_t max, uint64_t *value, cw_error *error)
{
    cw_scan scan = cw_scan_trimmed(text);
    int percent = 0;
    bool valid;
    if (cw_scan_digits(&scan, 1, 3, &percent)) {
        cw_scan_spaces(&scan);
        valid = cw_scan_take(&scan, "%") && (uint64_t)percent <= max;
    } else {
        scan = cw_scan_trimmed(text);
        valid = cw_scan_take(&scan, "off") || cw_scan_take(&scan, "none") ||
                cw_scan_take(&scan, "false");
    }
    *value = (uint64_t)percent;
    return (valid && !cw_scan_left(scan)) ||
           cw_fail(error, "\"%s\" is not a whole percentage up to %ju%%, such as 10%%, or `off`",
                   text, (uintmax_t)max);
}

cw_label cw_format_roughly(cw_duration duration)
{
    cw_duration step = duration > CW_DAY ? CW_HOUR : duration > CW_HOUR ? CW_MINUTE : CW_SECOND;
    duration = CW_MIN(duration, CW_NEVER - step);
    return cw_format_duration((CW_MAX(duration, 1) + step - 1) / step * step);
}
