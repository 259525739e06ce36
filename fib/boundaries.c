#include "fib/boundaries.h"

#include <stdbool.h>

#include "base/memory.h"

typedef struct boundary {
    cw_table_node node;
    cw_heap_node queued;
    cw_heap *heap;
    cw_time time;
    size_t references;
} boundary;

void cw_boundaries_free(cw_boundaries *boundaries)
{
    cw_table_free(&boundaries->by_time);
    cw_heap_free(&boundaries->future);
    cw_heap_free(&boundaries->past);
}

static void enqueue(cw_boundaries *boundaries, boundary *item)
{
    bool ahead = item->time > boundaries->now;
    item->heap = ahead ? &boundaries->future : &boundaries->past;
    cw_heap_set(item->heap, &item->queued, ahead ? item->time : -item->time);
}

static boundary *find_or_add(cw_boundaries *boundaries, cw_time time)
{
    uint64_t hash = cw_hash(&time, sizeof time);
    cw_table_node *node = cw_table_find(&boundaries->by_time, hash);
    for (; node; node = cw_table_find_next(node))
        if (CW_CONTAINER(node, boundary, node)->time == time)
            return CW_CONTAINER(node, boundary, node);
    boundary *item = CW_NEW(boundary);
    item->time = time;
    cw_table_insert(&boundaries->by_time, &item->node, hash);
    enqueue(boundaries, item);
    return item;
}

static void count(cw_boundaries *boundaries, cw_time time, int change)
{
    if (time == CW_ALWAYS || time == CW_NEVER)
        return;
    boundary *item = find_or_add(boundaries, time);
    item->references += (size_t)change;
    if (item->references)
        return;
    cw_table_remove(&boundaries->by_time, &item->node);
    cw_heap_remove(item->heap, &item->queued);
    free(item);
}

void cw_boundaries_add(cw_boundaries *boundaries, cw_window window)
{
    count(boundaries, window.from, 1);
    count(boundaries, window.until, 1);
}

void cw_boundaries_remove(cw_boundaries *boundaries, cw_window window)
{
    count(boundaries, window.from, -1);
    count(boundaries, window.until, -1);
}

/* Moves the times whose keys are up to `limit` to the other side of now. */
static void cross(cw_boundaries *boundaries, cw_heap *heap, int64_t limit)
{
    for (cw_heap_node *first; (first = cw_heap_first(heap)) && first->key <= limit;) {
        cw_heap_remove(heap, first);
        enqueue(boundaries, CW_CONTAINER(first, boundary, queued));
    }
}

cw_time cw_boundaries_next(cw_boundaries *boundaries, cw_time now)
{
    boundaries->now = now;
    cross(boundaries, &boundaries->future, now);
    cross(boundaries, &boundaries->past, -(now + 1));
    const cw_heap_node *first = cw_heap_first(&boundaries->future);
    return first ? first->key : CW_NEVER;
}
