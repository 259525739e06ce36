/*
 * This is a binary min-heap whose nodes sit inside their items. A zeroed heap is empty, and a
 * zeroed node is on no heap.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct cw_heap_node {
    int64_t key;
    size_t place; /* It counts from 1, and is 0 while the node is on no heap. */
} cw_heap_node;

typedef struct cw_heap {
    cw_heap_node **nodes;
    size_t count, capacity;
} cw_heap;

/* Frees the heap's own array, not the items. */
void cw_heap_free(cw_heap *heap);

/* Inserts the node, or moves it if it is there already. */
void cw_heap_set(cw_heap *heap, cw_heap_node *node, int64_t key);

/* Does nothing if the node is on no heap. */
void cw_heap_remove(cw_heap *heap, cw_heap_node *node);

/* Returns the node with the lowest key, or NULL. */
static inline cw_heap_node *cw_heap_first(const cw_heap *heap)
{
    return heap->count ? heap->nodes[1] : NULL;
}
