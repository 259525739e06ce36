#include "plugins/ion/feeder/exits.h"

#include <string.h>

#include "base/memory.h"

void cw_exits_add(cw_exits *exits, uint64_t first, uint64_t last, const char *via)
{
    exits->items = cw_grow(exits->items, &exits->capacity, exits->count + 1, sizeof(cw_exit));
    exits->items[exits->count++] = (cw_exit){first, last, cw_strdup(via)};
}

void cw_exits_free(cw_exits *exits)
{
    for (size_t i = 0; i < exits->count; i++)
        free(exits->items[i].via);
    free(exits->items);
    *exits = (cw_exits){0};
}

static bool same(const cw_exit *a, const cw_exit *b)
{
    return a->first == b->first && a->last == b->last && strcmp(a->via, b->via) == 0;
}

bool cw_exits_equal(const cw_exits *a, const cw_exits *b)
{
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++)
        equal = same(&a->items[i], &b->items[i]);
    return equal;
}

static int by_first(const void *a, const void *b)
{
    const cw_exit *x = a, *y = b;
    return (x->first > y->first) - (x->first < y->first);
}

void cw_exits_sort(cw_exits *exits)
{
    if (exits->count)
        qsort(exits->items, exits->count, sizeof(cw_exit), by_first);
}

bool cw_exits_has(const cw_exits *sorted, const cw_exit *exit)
{
    if (sorted->count == 0)
        return false;
    const cw_exit *found = bsearch(exit, sorted->items, sorted->count, sizeof *exit, by_first);
    return found && same(found, exit);
}
