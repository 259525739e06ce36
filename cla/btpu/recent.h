/*
 * Remembers the latest unsegmented bundles by fingerprint. A Bundle Message has no number, so only
 * its content shows that it is a repeat. The table has a fixed size and forgets the oldest first.
 */
#pragma once

#include "base/clock.h"
#include "base/span.h"

enum {
    /* A receiver remembers this many for each channel. A sender spaces its repeats by far fewer. */
    CW_BTPU_RECENT_BUNDLES = 4096
};

typedef struct cw_btpu_recent cw_btpu_recent;

/* `capacity` is a power of two. Release the result with free(). */
cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime);

/* Remembers a bundle, and says whether it was also noted less than `lifetime` ago. */
bool cw_btpu_recent_note(cw_btpu_recent *recent, uint64_t fingerprint, cw_ticks now);

/* Returns a fingerprint that depends on every byte. */
uint64_t cw_btpu_fingerprint(cw_span bundle);

/*
 * Returns a fingerprint of only the size and both ends, where a bundle has its ID and its CRC. It
 * is cheaper, but different bundles may share one.
 */
uint64_t cw_btpu_rough_fingerprint(cw_span bundle);
