/* A cursor over text, for the parsers of units.h. What fails to read leaves it anywhere. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct cw_scan {
    const char *at, *end;
} cw_scan;

/* Exactly digits * 10^exponent. */
typedef struct cw_decimal {
    uint64_t digits;
    int exponent;
} cw_decimal;

/* `text` without its outer spaces. */
cw_scan cw_scan_trimmed(const char *text);

/* Passes any spaces, no-break ones included, and says whether there were some. */
bool cw_scan_spaces(cw_scan *scan);

/* Passes `word`, in any letter case, if it comes next; otherwise stays. */
bool cw_scan_take(cw_scan *scan, const char *word);

/* From `fewest` to `most` decimal digits, `most` being at most 9. */
bool cw_scan_digits(cw_scan *scan, int fewest, int most, int *value);

bool cw_scan_hex(cw_scan *scan, uint64_t *value);

/* As YAML writes numbers: 1500, 1_500, +1.5 or 1.5e3. False if the digits exceed 64 bits. */
bool cw_scan_decimal(cw_scan *scan, cw_decimal *number);

/* False for a fraction, and for "1.000", which is a thousand in much of the world. */
bool cw_decimal_is_whole(cw_decimal number);

/* number * factor, rounded down, for a factor below 2^60; false if that exceeds 64 bits. */
bool cw_decimal_scale(cw_decimal number, uint64_t factor, uint64_t *value);

static inline size_t cw_scan_left(cw_scan scan)
{
    return (size_t)(scan.end - scan.at);
}
