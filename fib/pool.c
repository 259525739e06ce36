#include "fib/pool.h"

#include <string.h>

#include "base/memory.h"

enum {
    STRETCH = 2048 /* Pages are faulted in for this many items at a time. */
};

void cw_pool_free(cw_pool *pool)
{
    for (size_t chunk = 0; chunk < CW_POOL_CHUNKS; chunk++)
        free(pool->chunks[chunk]);
}

void *cw_pool_take(cw_pool *pool)
{
    void *item = pool->spare;
    if (item) {
        memcpy(&pool->spare, item, sizeof pool->spare);
        return item;
    }
    unsigned chunk = cw_pool_chunk_of(pool->count);
    if (!pool->chunks[chunk])
        pool->chunks[chunk] = cw_alloc(pool->item_size << chunk);
    item = cw_pool_at(pool, pool->count++);
    if (pool->count % STRETCH == 0)
        cw_memory_fault_in(item, STRETCH * pool->item_size);
    return item;
}

void cw_pool_give(cw_pool *pool, void *item)
{
    memcpy(item, &pool->spare, sizeof pool->spare);
    pool->spare = item;
}
