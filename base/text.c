#include "base/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static size_t decode_utf8(const uint8_t *text, size_t length, uint32_t *character)
{
    static const uint32_t shortest_form[] = {0, 0, 0x80, 0x800, 0x10000};

    *character = text[0];
    if (text[0] < 0x80)
        return 1;
    size_t size = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
    if (text[0] < 0xc0 || text[0] > 0xf4 || size > length)
        return 0;
    *character &= 0x7fu >> size;
    for (size_t i = 1; i < size; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        *character = *character << 6 | (text[i] & 0x3fu);
    }
    bool surrogate = *character >= 0xd800 && *character <= 0xdfff;
    return *character < shortest_form[size] || *character > 0x10ffff || surrogate ? 0 : size;
}

static bool is_printable(uint32_t character)
{
    bool control = character < 0x20 || (character >= 0x7f && character < 0xa0);
    bool rearranges_line = (character >= 0x2028 && character <= 0x202e) ||
                           (character >= 0x2066 && character <= 0x2069);
    return !control && !rearranges_line;
}

size_t cw_utf8_length(const char *text, size_t length)
{
    uint32_t character;
    return length ? decode_utf8((const uint8_t *)text, length, &character) : 0;
}

char *cw_text_escape(char *out, size_t capacity, const char *text, size_t length)
{
    size_t used = 0;
    for (size_t at = 0; at < length;) {
        uint32_t character;
        size_t size = decode_utf8((const uint8_t *)text + at, length - at, &character);
        bool as_is = size && is_printable(character);
        size_t needed = as_is ? size : strlen("\\xNN");
        if (needed >= capacity - used)
            break;
        if (as_is)
            memcpy(out + used, text + at, size);
        else
            snprintf(out + used, capacity - used, "\\x%02x", (uint8_t)text[at]);
        at += as_is ? size : 1;
        used += needed;
    }
    out[used] = '\0';
    return out;
}

char *cw_text_quote(char *out, const char *line)
{
    char *end = out;
    *end++ = '"';
    for (; *line; line++) {
        if (*line == '"' || *line == '\\')
            *end++ = '\\';
        *end++ = *line;
    }
    memcpy(end, "\"", sizeof "\"");
    return out;
}
