/* A set of offsets into a payload, such as those that have left or arrived. Zeroed, it is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From `start` up to, and not including, `end`. */
typedef struct cw_range {
    uint32_t start, end;
} cw_range;

typedef struct cw_ranges {
    cw_range *items; /* in order; no two overlap or touch */
    size_t count, capacity;
    uint64_t size; /* of all of them together */
} cw_ranges;

/* Leaves the set empty. */
void cw_ranges_free(cw_ranges *ranges);
cw_ranges cw_ranges_copy(const cw_ranges *ranges);

void cw_ranges_add(cw_ranges *ranges, cw_range range);
void cw_ranges_remove(cw_ranges *ranges, cw_range range);

/* Returns how many offsets of `range` are in the set. */
uint64_t cw_ranges_overlap(const cw_ranges *ranges, cw_range range);

/* Returns the first stretch below `total` that is not in the set. It is empty if there is none. */
cw_range cw_ranges_first_gap(const cw_ranges *ranges, uint32_t total);
