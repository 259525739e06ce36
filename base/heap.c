#include "base/heap.h"

#include "base/memory.h"

static void put(cw_heap *heap, cw_heap_node *node, size_t place)
{
    heap->nodes[place] = node;
    node->place = place;
}

/* Treats `place` as a hole, and moves it up or down to where `node` belongs. */
static void settle(cw_heap *heap, cw_heap_node *node, size_t place)
{
    for (; place > 1 && node->key < heap->nodes[place / 2]->key; place /= 2)
        put(heap, heap->nodes[place / 2], place);
    for (size_t child; (child = 2 * place) <= heap->count; place = child) {
        if (child < heap->count && heap->nodes[child + 1]->key < heap->nodes[child]->key)
            child++;
        if (node->key <= heap->nodes[child]->key)
            break;
        put(heap, heap->nodes[child], place);
    }
    put(heap, node, place);
}

void cw_heap_free(cw_heap *heap)
{
    free(heap->nodes);
    *heap = (cw_heap){0};
}

void cw_heap_set(cw_heap *heap, cw_heap_node *node, int64_t key)
{
    if (!node->place) {
        node->place = ++heap->count;
        heap->nodes = cw_grow(heap->nodes, &heap->capacity, heap->count + 1, sizeof *heap->nodes);
    }
    node->key = key;
    settle(heap, node, node->place);
}

void cw_heap_remove(cw_heap *heap, cw_heap_node *node)
{
    if (!node->place)
        return;
    cw_heap_node *last = heap->nodes[heap->count--];
    if (last != node)
        settle(heap, last, node->place);
    node->place = 0;
}
