/* The stretches of a file that have arrived, or are wanted. Zeroed, the set is empty. */
#pragma once

#include "base/span.h"

enum {
    CW_EXTENTS_MAX = 1 << 18
};

/* It runs from `start` up to, and not including, `end`. */
typedef struct cw_extent {
    uint64_t start, end;
} cw_extent;

typedef struct cw_extents {
    cw_extent *items; /* They are in order, and no two overlap or touch. */
    size_t count, capacity;
    uint64_t size; /* This is of all of them together. */
} cw_extents;

/* Leaves the set empty. */
void cw_extents_free(cw_extents *extents);

/* Returns false, and adds nothing, if that would make more than CW_EXTENTS_MAX. */
bool cw_extents_add(cw_extents *extents, cw_extent extent);

/* Returns the first stretch of `within` that is in the set. It is empty if there is none. */
cw_extent cw_extents_first_in(const cw_extents *extents, cw_extent within);

static inline uint64_t cw_extents_end(const cw_extents *extents)
{
    return extents->count ? extents->items[extents->count - 1].end : 0;
}
