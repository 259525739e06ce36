#include "cla/space/kiss.h"

enum {
    ESCAPE = 0xdb,
    ESCAPED_END = 0xdc,
    ESCAPED_ESCAPE = 0xdd,
};

static uint8_t *put(uint8_t *to, uint8_t octet)
{
    if (octet == CW_KISS_END || octet == ESCAPE) {
        *to++ = ESCAPE;
        octet = octet == ESCAPE ? ESCAPED_ESCAPE : ESCAPED_END;
    }
    *to = octet;
    return to + 1;
}

size_t cw_kiss_encode(uint8_t *to, unsigned port, cw_span frame)
{
    /* The first end parts the frame from any noise before it. */
    *to = CW_KISS_END;
    uint8_t *at = put(to + 1, (uint8_t)(port << 4));
    for (size_t i = 0; i < frame.size; i++)
        at = put(at, frame.data[i]);
    *at++ = CW_KISS_END;
    return (size_t)(at - to);
}

size_t cw_kiss_decode(uint8_t *to, cw_span escaped)
{
    size_t size = 0;
    for (size_t i = 0; i < escaped.size; i++) {
        uint8_t octet = escaped.data[i];
        if (octet == ESCAPE) {
            octet = ++i < escaped.size ? escaped.data[i] : 0;
            if (octet != ESCAPED_END && octet != ESCAPED_ESCAPE)
                return 0;
            octet = octet == ESCAPED_END ? CW_KISS_END : ESCAPE;
        }
        to[size++] = octet;
    }
    return size;
}
