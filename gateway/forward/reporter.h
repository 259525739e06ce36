/* Status reports that wait to be admitted, and the limit on how many are made in a second. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/list.h"

typedef struct cw_reporter {
    cw_time spent_until; /* the allowance is used up to this moment */
    cw_list unsent;
    uint64_t made, suppressed;
} cw_reporter;

void cw_reporter_init(cw_reporter *reporter);

/* Returns whether one more report may be made now, and counts a refusal. */
bool cw_reporter_has_allowance(cw_reporter *reporter, cw_time now);

/* Takes over a report, which is NULL if there was no memory to build it. */
void cw_reporter_add(cw_reporter *reporter, cw_buffer *report, uint64_t per_second);

/* Gives up the oldest report. Returns false if there is none. */
bool cw_reporter_take(cw_reporter *reporter, cw_buffer **report);
