#include "base/hex.h"

#include <ctype.h>
#include <sodium.h>

#include "base/scan.h"

char *cw_hex_encode(char *out, cw_span bytes)
{
    return sodium_bin2hex(out, 2 * bytes.size + 1, bytes.data, bytes.size);
}

static bool skip_separator(cw_scan *scan)
{
    if (*scan->at && strchr(":,;-\"'[]{}", *scan->at)) {
        scan->at++;
        return true;
    }
    return cw_scan_spaces(scan) || cw_scan_take(scan, "\ufeff");
}

/* Passes a hex digit, if one comes next, and appends it to `value`. */
static bool take_digit(cw_scan *scan, unsigned *value)
{
    if (!cw_scan_left(*scan) || !isxdigit((unsigned char)*scan->at))
        return false;
    int digit = tolower((unsigned char)*scan->at++);
    *value = *value << 4 | (unsigned)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
    return true;
}

static bool refuse(const char *text, const char *at, const char *before, const char *after,
                   cw_error *error)
{
    size_t line = 1;
    for (const char *end; (end = memchr(text, '\n', (size_t)(at - text))); text = end + 1)
        line++;
    cw_error_set(error, "%scharacter %td %s", before, at - text + 1, after);
    return line > 1 && cw_fail_in(error, "line %zu", line);
}

bool cw_hex_decode(const char *text, size_t length, uint8_t *out, size_t capacity, size_t *size,
                   cw_error *error)
{
    *size = 0;
    for (cw_scan scan = {text, text + length}; cw_scan_left(scan);) {
        if (!isxdigit((unsigned char)*scan.at) && skip_separator(&scan))
            continue;
        const char *start = scan.at;
        bool prefixed = cw_scan_take(&scan, "0x") || cw_scan_take(&scan, "\\x");
        unsigned value = 0;
        if (!take_digit(&scan, &value))
            return refuse(text, scan.at, "", "is not a hex digit", error);
        if (!take_digit(&scan, &value)) {
            if (cw_scan_left(scan) && !skip_separator(&scan))
                return refuse(text, scan.at, "", "is not a hex digit", error);
            if (!prefixed) /* 0x2 is a whole byte, but a lone 2 may be half of one. */
                return refuse(text, start, "the hex digit at ", "lacks its pair", error);
        }
        if (*size == capacity)
            return cw_fail(error, "the hex is longer than %zu bytes", capacity);
        out[(*size)++] = (uint8_t)value;
    }
    return true;
}
