#include "gateway/apps/files/extents.h"

#include "base/memory.h"

void cw_extents_free(cw_extents *extents)
{
    free(extents->items);
    *extents = (cw_extents){0};
}

static size_t first_reaching(const cw_extents *extents, uint64_t offset)
{
    size_t low = 0, high = extents->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (extents->items[middle].end < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool cw_extents_add(cw_extents *extents, cw_extent extent)
{
    if (extent.start >= extent.end)
        return true;
    size_t first = first_reaching(extents, extent.start), after = first;
    for (; after < extents->count && extents->items[after].start <= extent.end; after++) {
        cw_extent joined = extents->items[after];
        extents->size -= joined.end - joined.start;
        extent = (cw_extent){CW_MIN(extent.start, joined.start), CW_MAX(extent.end, joined.end)};
    }
    if (after == first && extents->count == CW_EXTENTS_MAX)
        return false;

    size_t following = extents->count - after;
    extents->count = first + 1 + following;
    extents->items = cw_grow(extents->items, &extents->capacity, extents->count, sizeof extent);
    memmove(extents->items + first + 1, extents->items + after, following * sizeof extent);
    extents->items[first] = extent;
    extents->size += extent.end - extent.start;
    return true;
}

cw_extent cw_extents_first_in(const cw_extents *extents, cw_extent within)
{
    size_t at = first_reaching(extents, within.start + 1);
    if (at == extents->count || extents->items[at].start >= within.end)
        return (cw_extent){within.end, within.end};
    return (cw_extent){CW_MAX(within.start, extents->items[at].start),
                       CW_MIN(within.end, extents->items[at].end)};
}
