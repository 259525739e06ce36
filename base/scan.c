#include "base/scan.h"

#include <ctype.h>
#include <string.h>

static bool at_digit(const cw_scan *scan)
{
    return scan->at < scan->end && isdigit((unsigned char)*scan->at);
}

cw_scan cw_scan_trimmed(const char *text)
{
    cw_scan scan = {text, text + strlen(text)};
    cw_scan_spaces(&scan);
    while (scan.end > scan.at && isspace((unsigned char)scan.end[-1]))
        scan.end--;
    return scan;
}

bool cw_scan_spaces(cw_scan *scan)
{
    const char *start = scan->at;
    while (scan->at < scan->end) {
        if (isspace((unsigned char)*scan->at))
            scan->at++;
        else if (!cw_scan_take(scan, "\u00a0") && !cw_scan_take(scan, "\u202f"))
            break;
    }
    return scan->at > start;
}

bool cw_scan_take(cw_scan *scan, const char *word)
{
    size_t length = strlen(word);
    if (length > cw_scan_left(*scan) || strncasecmp(scan->at, word, length) != 0)
        return false;
    scan->at += length;
    return true;
}

bool cw_scan_digits(cw_scan *scan, int fewest, int most, int *value)
{
    int count = 0;
    for (*value = 0; count < most && at_digit(scan); count++)
        *value = *value * 10 + (*scan->at++ - '0');
    return count >= fewest;
}

static bool push_digit(uint64_t *value, unsigned base, int digit)
{
    return !__builtin_mul_overflow(*value, base, value) &&
           !__builtin_add_overflow(*value, digit, value);
}

bool cw_scan_hex(cw_scan *scan, uint64_t *value)
{
    const char *start = scan->at;
    for (*value = 0; scan->at < scan->end && isxdigit((unsigned char)*scan->at); scan->at++) {
        int digit = at_digit(scan) ? *scan->at - '0' : tolower((unsigned char)*scan->at) - 'a' + 10;
        if (!push_digit(value, 16, digit))
            return false;
    }
    return scan->at > start;
}

/* Appends a run of digits to `value`, and returns how many: 0 for none or too many. */
static int append_digits(cw_scan *scan, uint64_t *value)
{
    int count = 0;
    for (; at_digit(scan); count++) {
        if (!push_digit(value, 10, *scan->at++ - '0'))
            return 0;
        cw_scan_take(scan, "_");
    }
    return count;
}

bool cw_scan_decimal(cw_scan *scan, cw_decimal *number)
{
    *number = (cw_decimal){0};
    cw_scan_take(scan, "+");
    if (!append_digits(scan, &number->digits))
        return false;
    if (cw_scan_take(scan, ".")) {
        number->exponent = -append_digits(scan, &number->digits);
        if (!number->exponent)
            return false;
    }
    cw_scan rest = *scan;
    int power;
    if ((cw_scan_take(&rest, "e+") || cw_scan_take(&rest, "e")) &&
        cw_scan_digits(&rest, 1, 2, &power)) {
        number->exponent += power;
        *scan = rest;
    }
    return true;
}

bool cw_decimal_is_whole(cw_decimal number)
{
    if (number.exponent == -3)
        return false;
    for (; number.exponent < 0; number.exponent++, number.digits /= 10)
        if (number.digits % 10)
            return false;
    return true;
}

bool cw_decimal_scale(cw_decimal number, uint64_t factor, uint64_t *value)
{
    for (; number.exponent > 0; number.exponent--)
        if (!push_digit(&number.digits, 10, 0))
            return false;
    if (number.exponent == 0)
        return !__builtin_mul_overflow(number.digits, factor, value);

    /* The fraction's share is summed from its last digit, so that no step needs more bits. */
    uint64_t share = 0;
    for (; number.exponent < 0; number.exponent++, number.digits /= 10)
        share = (share + number.digits % 10 * factor) / 10;
    return !__builtin_mul_overflow(number.digits, factor, value) &&
           !__builtin_add_overflow(*value, share, value);
}
