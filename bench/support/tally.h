/* What a source sent or a sink got. A sink counts a bundle once, and only if it is as it was made.
 */
#pragma once

#include "bench/support/load.h"

typedef struct bench_tally {
    uint64_t bundles, payload_bytes, damaged, repeated;
    uint64_t expected; /* 0 until the source's last bundle has come */
    cw_ticks first, last;
    cw_duration longest_gap;
    uint8_t *seen; /* a bit for each sequence number */
} bench_tally;

/*
 * Compares the whole payload, and the destination and sequence number, with what the source made.
 * Returns whether all agree, and then `bundle` is parsed. Expedited bundles are not counted.
 */
bool bench_tally_check(bench_tally *tally, cw_span bytes, cw_bundle *bundle);

/* Notes that bundles left or came just now. */
void bench_tally_tick(bench_tally *tally);

static inline bool bench_tally_is_complete(const bench_tally *tally)
{
    return tally->expected && tally->bundles >= tally->expected;
}

/* Prints one JSON object, with `more` as its last members. */
void bench_tally_print(const bench_tally *tally, const char *more);
