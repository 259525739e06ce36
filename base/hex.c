#include "base/hex.h"

#include <ctype.h>
#include <sodium.h>

char *cw_hex_encode(char *out, cw_span bytes)
{
    return sodium_bin2hex(out, 2 * bytes.size + 1, bytes.data, bytes.size);
}

static bool is_separator(char c)
{
    return isspace((unsigned char)c) || c == ':' || c == ',';
}

static int digit_value(char c)
{
    if (!isxdigit((unsigned char)c))
        return -1;
    return c <= '9' ? c - '0' : tolower((unsigned char)c) - 'a' + 10;
}

bool cw_hex_decode(const char *text, size_t length, uint8_t *out, size_t capacity, size_t *size,
                   cw_error *error)
{
    *size = 0;
    for (size_t at = 0; at < length; at += 2) {
        while (at < length && is_separator(text[at]))
            at++;
        if (at == length)
            break;
        char second = at + 1 < length ? text[at + 1] : ' ';
        if (text[at] == '0' && (second == 'x' || second == 'X'))
            continue;
        int high = digit_value(text[at]), low = digit_value(second);
        if (high >= 0 && is_separator(second))
            return cw_fail(error, "the hex digit at character %zu lacks its pair", at + 1);
        if (high < 0 || low < 0)
            return cw_fail(error, "character %zu is not a hex digit", at + (high < 0 ? 1 : 2));
        if (*size == capacity)
            return cw_fail(error, "the hex is longer than %zu bytes", capacity);
        out[(*size)++] = (uint8_t)(high << 4 | low);
    }
    return true;
}
