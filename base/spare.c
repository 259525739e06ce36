#include "base/spare.h"

#include <malloc.h>

#include "base/memory.h"

enum {
    /* The blocks of shelf N hold SMALLEST + N * STEP bytes, which are the sizes that glibc makes.
     */
    SMALLEST = 24,
    STEP = 16,
    SHELVES = 128,
    LARGEST = SMALLEST + (SHELVES - 1) * STEP,

    KEPT_MAX = 8 << 20,
};

typedef struct spare {
    struct spare *next;
} spare;

static _Thread_local struct {
    spare *shelves[SHELVES];
    size_t kept, kept_max; /* bytes */
} spares;

void cw_spares_enable(void)
{
    /* The sanitizer must see each block freed, to find a use after that. */
#ifndef __SANITIZE_ADDRESS__
    spares.kept_max = KEPT_MAX;
#endif
}

static size_t size_of(size_t shelf)
{
    return SMALLEST + shelf * STEP;
}

void *cw_spare_take(size_t size)
{
    if (size > LARGEST || !spares.kept_max)
        return malloc(size);
    size_t shelf = (CW_MAX(size, SMALLEST) - SMALLEST + STEP - 1) / STEP;
    spare *block = spares.shelves[shelf];
    if (!block)
        return malloc(size_of(shelf));
    spares.shelves[shelf] = block->next;
    spares.kept -= size_of(shelf);
    __builtin_prefetch(block->next, 1);
    return block;
}

void *cw_spare_new(size_t size)
{
    void *block = cw_spare_take(size);
    return block ? block : cw_alloc(size);
}

/* All shelves are emptied, since the sizes that fill them may never be wanted again. */
static void free_spares(void)
{
    for (size_t shelf = 0; shelf < SHELVES; shelf++) {
        for (spare *block; (block = spares.shelves[shelf]);) {
            spares.shelves[shelf] = block->next;
            free(block);
        }
    }
    spares.kept = 0;
}

void cw_spare_give(void *block)
{
    if (!block)
        return;
    size_t size = spares.kept_max ? malloc_usable_size(block) : 0;
    if (size < SMALLEST || size > LARGEST) {
        free(block);
        return;
    }
    if (spares.kept > spares.kept_max)
        free_spares();
    size_t shelf = (size - SMALLEST) / STEP;
    *(spare *)block = (spare){spares.shelves[shelf]};
    spares.shelves[shelf] = block;
    spares.kept += size_of(shelf);
}
