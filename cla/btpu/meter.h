/* Measures the loss of frames and the gaps in reception, and suggests settings that would cope. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"

/* A zeroed meter has measured nothing. */
typedef struct cw_btpu_meter {
    uint64_t heard, missed; /* frames */
    uint64_t scattered;     /* those missed outside gaps */
    cw_duration longest_gap;
    cw_duration shortest_period; /* between the ends of two gaps, or 0 */
    cw_ticks gap_ended;
} cw_btpu_meter;

typedef struct cw_btpu_suggestion {
    unsigned fec; /* 0 if there is nothing to suggest */
    cw_duration fade;
    bool suffices; /* false if even this is too little for what was measured */
} cw_btpu_suggestion;

/* The timing of one channel's frames. A zeroed one has heard nothing. */
typedef struct cw_btpu_timing {
    uint64_t frames;
    cw_ticks heard;
    cw_duration silence; /* before the latest frame */
    double spacing;      /* the usual time between frames */

    /* These count from the latest heartbeat. */
    uint64_t frames_before;
    cw_ticks since, longest_ended;
    cw_duration longest;
} cw_btpu_timing;

void cw_btpu_meter_hear(cw_btpu_meter *meter, cw_btpu_timing *timing, cw_ticks now);

/*
 * At least so many frames are missing just before the latest. With `busy`, the sender is known not
 * to have paused meanwhile.
 */
void cw_btpu_meter_miss(cw_btpu_meter *meter, const cw_btpu_timing *timing, uint64_t frames,
                        bool busy);

/* A heartbeat says that `sent` frames have left since the one before. 0 only marks the place. */
void cw_btpu_meter_compare(cw_btpu_meter *meter, cw_btpu_timing *timing, uint64_t sent);

cw_btpu_suggestion cw_btpu_meter_suggest(const cw_btpu_meter *meter);
