/*
 * Items of one size, numbered from 0, that never move. They cost nothing beyond their size, where
 * malloc would add a third to a route. Memory is reused, and returned only when the pool is freed.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    CW_POOL_CHUNK = 1024
};

/* Set `item_size`, which must hold a pointer, and zero the rest. */
typedef struct cw_pool {
    size_t item_size;
    uint32_t count; /* of items ever made, whether in use or spare */
    char **chunks;
    size_t capacity; /* of `chunks` */
    void *spare;
} cw_pool;

void cw_pool_free(cw_pool *pool);

/* A new item is zeroed and numbered count - 1. A spare one is as it was, but for its first word. */
void *cw_pool_take(cw_pool *pool);
void cw_pool_give(cw_pool *pool, void *item);

static inline void *cw_pool_at(const cw_pool *pool, uint32_t number)
{
    return pool->chunks[number / CW_POOL_CHUNK] + number % CW_POOL_CHUNK * pool->item_size;
}
