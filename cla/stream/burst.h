/*
 * Estimates how many bytes a connection sends in about 25 ms. An expedited bundle cannot overtake
 * what is already in the batch or in the kernel, so each of those is kept to one such burst.
 */
#pragma once

#include <stddef.h>

#include "base/clock.h"

#define CW_STREAM_BURST_MIN ((size_t)8 * 1024)
#define CW_STREAM_BURST_MAX ((size_t)256 * 1024)

typedef struct cw_stream_burst {
    size_t size;      /* a power of two, within the limits above */
    cw_ticks since;   /* when the present sample began */
    uint64_t written; /* the bytes written since then */
} cw_stream_burst;

/*
 * Records a write, which may be of 0 bytes. The size rises as soon as the writes justify it, and
 * falls at the end of a sample, so an idle connection starts again from the minimum.
 */
void cw_stream_burst_update(cw_stream_burst *burst, size_t written, cw_ticks now);
