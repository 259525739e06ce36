/* A scan is a cursor over text. After a read fails, its position is unspecified. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct cw_scan {
    const char *at, *end;
} cw_scan;

/* The value is exactly digits * 10^exponent. */
typedef struct cw_decimal {
    uint64_t digits;
    int exponent;
} cw_decimal;

/* Returns `text` without its outer spaces. */
cw_scan cw_scan_trimmed(const char *text);

/* Skips any spaces, no-break ones included, and returns whether there were some. */
bool cw_scan_spaces(cw_scan *scan);

/* Skips `word` if it comes next in any letter case. Otherwise the cursor does not move. */
bool cw_scan_take(cw_scan *scan, const char *word);

/* Reads from `fewest` to `most` decimal digits. `most` is at most 9. */
bool cw_scan_digits(cw_scan *scan, int fewest, int most, int *value);

bool cw_scan_hex(cw_scan *scan, uint64_t *value);

/*
 * Reads a number as YAML writes it: 1500, 1_500, +1.5 or 1.5e3. Returns false if the digits exceed
 * 64 bits.
 */
bool cw_scan_decimal(cw_scan *scan, cw_decimal *number);

/* Returns false for a fraction, and for "1.000", which is a thousand in much of the world. */
bool cw_decimal_is_whole(cw_decimal number);

/*
 * Computes number * factor, rounded down. `factor` is below 2^60. Returns false if the result
 * exceeds 64 bits.
 */
bool cw_decimal_scale(cw_decimal number, uint64_t factor, uint64_t *value);

static inline size_t cw_scan_left(cw_scan scan)
{
    return (size_t)(scan.end - scan.at);
}
