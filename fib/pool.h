/*
 * A pool holds items of one size, numbered from 0, that never move. They cost nothing beyond their
 * size, where malloc would add a third to a route. Memory is reused, and returned only when the
 * pool is freed.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    CW_POOL_CHUNKS = 32
};

/* Set `item_size`, which must hold a pointer, and zero the rest. */
typedef struct cw_pool {
    size_t item_size;
    uint32_t count;               /* This counts the items ever made, whether in use or spare. */
    char *chunks[CW_POOL_CHUNKS]; /* Chunk N has room for 2^N items. */
    void *spare;
} cw_pool;

void cw_pool_free(cw_pool *pool);

/* A new item is zeroed and numbered count - 1. A spare one is as it was, but for its first word. */
void *cw_pool_take(cw_pool *pool);
void cw_pool_give(cw_pool *pool, void *item);

static inline unsigned cw_pool_chunk_of(uint32_t number)
{
    return CW_POOL_CHUNKS - 1 - (unsigned)__builtin_clz(number + 1);
}

static inline void *cw_pool_at(const cw_pool *pool, uint32_t number)
{
    unsigned chunk = cw_pool_chunk_of(number);
    return pool->chunks[chunk] + (number + 1 - (UINT32_C(1) << chunk)) * pool->item_size;
}

/* Most items are in the last chunks, so the search is short. */
static inline uint32_t cw_pool_number_of(const cw_pool *pool, const void *item)
{
    for (unsigned chunk = cw_pool_chunk_of(pool->count - 1);; chunk--) {
        size_t offset = (uintptr_t)item - (uintptr_t)pool->chunks[chunk];
        if (offset < pool->item_size << chunk)
            return (uint32_t)(offset / pool->item_size) + (UINT32_C(1) << chunk) - 1;
    }
}
