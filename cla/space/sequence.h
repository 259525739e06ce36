/* Follows the frame count of one virtual channel, to tell how many frames are missing. */
#pragma once

#include "cla/space/frame.h"

/* A zeroed one has seen no frame. */
typedef struct cw_space_sequence {
    bool started;
    uint64_t expected;
    uint64_t out_of_order; /* frames that came late or twice */
    uint64_t overcounted;  /* late frames that were reported as missing */
    uint64_t seen;         /* bit n is set if the frame n + 1 before `expected` has come */
} cw_space_sequence;

/*
 * Returns how many frames are missing just before this one. A count that jumps far back, or to 0,
 * is of a sender that has restarted. A frame that proves to be only late is taken off the next gap.
 */
uint64_t cw_space_sequence_follow(cw_space_sequence *sequence, const cw_space_header *header);
