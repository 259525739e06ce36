/*
 * This keeps one copy of each time at which a window opens or closes. This header is private to
 * this folder.
 */
#pragma once

#include "base/clock.h"
#include "base/heap.h"
#include "base/table.h"

/* When zeroed, it is empty. Past times are kept because the clock may step back. */
typedef struct cw_boundaries {
    cw_table by_time;
    cw_heap future, past; /* In each heap, the time nearest to `now` comes first. */
    cw_time now;
} cw_boundaries;

/* Every window must have been removed. */
void cw_boundaries_free(cw_boundaries *boundaries);

void cw_boundaries_add(cw_boundaries *boundaries, cw_window window);
void cw_boundaries_remove(cw_boundaries *boundaries, cw_window window);

/* Returns the first boundary after `now`, or CW_NEVER. */
cw_time cw_boundaries_next(cw_boundaries *boundaries, cw_time now);
