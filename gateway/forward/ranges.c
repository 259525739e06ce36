#include "gateway/forward/ranges.h"

#include <string.h>

#include "base/memory.h"

void cw_ranges_free(cw_ranges *ranges)
{
    free(ranges->items);
    *ranges = (cw_ranges){0};
}

cw_ranges cw_ranges_copy(const cw_ranges *ranges)
{
    cw_ranges copy = {0};
    for (size_t i = 0; i < ranges->count; i++)
        cw_ranges_add(&copy, ranges->items[i]);
    return copy;
}

/* Items from `first` up to `last` overlap or touch some range. */
typedef struct neighbors {
    size_t first, last;
} neighbors;

static neighbors neighbors_of(const cw_ranges *ranges, cw_range range)
{
    size_t low = 0, high = ranges->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (ranges->items[middle].end < range.start)
            low = middle + 1;
        else
            high = middle;
    }
    while (high < ranges->count && ranges->items[high].start <= range.end)
        high++;
    return (neighbors){low, high};
}

static void replace(cw_ranges *ranges, neighbors old, const cw_range *fresh, size_t count)
{
    size_t tail = ranges->count - old.last;
    for (size_t i = old.first; i < old.last; i++)
        ranges->size -= ranges->items[i].end - ranges->items[i].start;
    ranges->count = old.first + count + tail;
    ranges->items = cw_grow(ranges->items, &ranges->capacity, ranges->count, sizeof *fresh);
    memmove(ranges->items + old.first + count, ranges->items + old.last, tail * sizeof *fresh);
    for (size_t i = 0; i < count; i++) {
        ranges->items[old.first + i] = fresh[i];
        ranges->size += fresh[i].end - fresh[i].start;
    }
}

void cw_ranges_add(cw_ranges *ranges, cw_range range)
{
    if (range.start >= range.end)
        return;
    neighbors near = neighbors_of(ranges, range);
    if (ranges->count && near.first < near.last) {
        range.start = CW_MIN(range.start, ranges->items[near.first].start);
        range.end = CW_MAX(range.end, ranges->items[near.last - 1].end);
    }
    replace(ranges, near, &range, 1);
}

void cw_ranges_remove(cw_ranges *ranges, cw_range range)
{
    if (range.start >= range.end)
        return;
    neighbors near = neighbors_of(ranges, range);
    if (near.first == near.last)
        return;
    cw_range left[2];
    size_t count = 0;
    if (ranges->items[near.first].start < range.start)
        left[count++] = (cw_range){ranges->items[near.first].start, range.start};
    if (ranges->items[near.last - 1].end > range.end)
        left[count++] = (cw_range){range.end, ranges->items[near.last - 1].end};
    replace(ranges, near, left, count);
}

uint64_t cw_ranges_overlap(const cw_ranges *ranges, cw_range range)
{
    uint64_t size = 0;
    neighbors near = neighbors_of(ranges, range);
    for (size_t i = near.first; i < near.last; i++)
        size +=
            CW_MIN(range.end, ranges->items[i].end) - CW_MAX(range.start, ranges->items[i].start);
    return size;
}

cw_range cw_ranges_first_gap(const cw_ranges *ranges, uint32_t total)
{
    size_t next = ranges->count && ranges->items[0].start == 0;
    uint32_t start = next ? ranges->items[0].end : 0;
    uint32_t end = next < ranges->count ? ranges->items[next].start : total;
    return (cw_range){CW_MIN(start, total), CW_MIN(end, total)};
}
