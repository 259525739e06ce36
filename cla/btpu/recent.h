/*
 * The latest unsegmented bundles, by fingerprint. A Bundle Message has no number, so its content is
 * all that marks a repeat. The memory is of fixed size and forgets the oldest first.
 */
#pragma once

#include "base/clock.h"
#include "base/span.h"

enum {
    /* What a receiver remembers for each channel. A sender keeps its repeats well within this. */
    CW_BTPU_RECENT_BUNDLES = 4096
};

typedef struct cw_btpu_recent cw_btpu_recent;

/* `capacity` is a power of two. Release the result with free(). */
cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime);

/* Remembers the bundle, and says whether an equal one was noted less than `lifetime` ago. */
bool cw_btpu_recent_note(cw_btpu_recent *recent, const cw_span *parts, size_t count, cw_ticks now);
