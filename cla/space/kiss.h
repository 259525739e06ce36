/* KISS marks the frames on the line between a host and its modem. */
#pragma once

#include "base/span.h"

enum {
    CW_KISS_END = 0xc0,
    CW_KISS_OVERHEAD = 3, /* a command between two ends */
    CW_KISS_PORTS = 16,

    /* A modem takes a shorter frame for a broken AX.25 one, and drops it. */
    CW_KISS_SHORTEST = 15,
};

static inline size_t cw_kiss_longest(size_t frame_size)
{
    return 2 * frame_size + CW_KISS_OVERHEAD + 1;
}

/* Writes a data frame for the modem's port, and returns its size. */
size_t cw_kiss_encode(uint8_t *to, unsigned port, cw_span frame);

/* Undoes the escapes of what lay between two ends. Returns its size, or 0 for a broken escape. */
size_t cw_kiss_decode(uint8_t *to, cw_span escaped);
