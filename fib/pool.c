#include "fib/pool.h"

#include <string.h>

#include "base/memory.h"

void cw_pool_free(cw_pool *pool)
{
    for (size_t chunk = 0; chunk * CW_POOL_CHUNK < pool->count; chunk++)
        free(pool->chunks[chunk]);
    free(pool->chunks);
}

void *cw_pool_take(cw_pool *pool)
{
    void *item = pool->spare;
    if (item) {
        memcpy(&pool->spare, item, sizeof pool->spare);
        return item;
    }
    if (pool->count % CW_POOL_CHUNK == 0) {
        size_t chunk = pool->count / CW_POOL_CHUNK;
        pool->chunks = cw_grow(pool->chunks, &pool->capacity, chunk + 1, sizeof *pool->chunks);
        pool->chunks[chunk] = cw_alloc(CW_POOL_CHUNK * pool->item_size);
    }
    return cw_pool_at(pool, pool->count++);
}

void cw_pool_give(cw_pool *pool, void *item)
{
    memcpy(item, &pool->spare, sizeof pool->spare);
    pool->spare = item;
}
