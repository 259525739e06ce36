/*
 * The creation timestamps of bundles made here. None may repeat, even if the clock is wrong and the
 * state folder is lost, so each run counts up from a random number instead of a stored one.
 */
#pragma once

#include "bundle/bundle.h"

typedef struct cw_sequence {
    uint64_t timed, clockless; /* the next number for a bundle with a creation time, and without */
} cw_sequence;

cw_sequence cw_sequence_start(uint64_t random);

/* `dtn_time` is 0 if the clock cannot be trusted. */
cw_timestamp cw_sequence_next(cw_sequence *sequence, uint64_t dtn_time);
