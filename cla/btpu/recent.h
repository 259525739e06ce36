/*
 * Remembers the latest unsegmented bundles by fingerprint. A Bundle Message has no number, so only
 * its content shows that it is a repeat. The table forgets the oldest first.
 */
#pragma once

#include "base/clock.h"
#include "base/span.h"

enum {
    /* A receiver remembers this many for each channel. A sender spaces its repeats by far fewer. */
    CW_BTPU_RECENT_BUNDLES = 4096,

    /* With `fade`, copies lie far apart, and a receiver remembers up to this many in all. */
    CW_BTPU_MOST_RECENT_BUNDLES = 1 << 21,
};

/* Returns how long a receiver remembers a bundle. With `fade`, a copy is overdue after two. */
static inline cw_duration cw_btpu_repeat_memory(cw_duration fade)
{
    return 10 * CW_SECOND + 3 * fade;
}

typedef struct cw_btpu_recent cw_btpu_recent;

/* `capacity` is a power of two. Release the result with free(). */
cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime);

/*
 * Returns the table, or one of twice the size with the same bundles if the next would push out one
 * that was noted less than `lifetime` ago. That becomes the least lifetime of the table.
 */
cw_btpu_recent *cw_btpu_recent_keep(cw_btpu_recent *recent, cw_duration lifetime, size_t most,
                                    cw_ticks now);

size_t cw_btpu_recent_capacity(const cw_btpu_recent *recent);

/* Remembers a bundle, and says whether it was also noted less than `lifetime` ago. */
bool cw_btpu_recent_note(cw_btpu_recent *recent, uint64_t fingerprint, cw_ticks now);

/* Returns a fingerprint that depends on every byte. */
uint64_t cw_btpu_fingerprint(cw_span bundle);

/*
 * Returns a fingerprint of only the size and both ends, where a bundle has its ID and its CRC. It
 * is cheaper, but different bundles may share one.
 */
uint64_t cw_btpu_rough_fingerprint(cw_span bundle);
