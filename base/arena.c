#include "base/arena.h"

#include <stdalign.h>
#include <string.h>

#include "base/memory.h"

enum {
    BLOCK_SIZE = 16 << 10
};

typedef struct cw_arena_block {
    struct cw_arena_block *older;
    size_t used, capacity;
    alignas(max_align_t) char data[];
} cw_arena_block;

void *cw_arena_alloc(cw_arena *arena, size_t size)
{
    size = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    cw_arena_block *block = arena->newest;
    if (!block || size > block->capacity - block->used) {
        size_t capacity = CW_MAX(size, BLOCK_SIZE);
        block = cw_alloc(sizeof *block + capacity);
        block->older = arena->newest;
        block->capacity = capacity;
        arena->newest = block;
    }
    block->used += size;
    return block->data + block->used - size;
}

char *cw_arena_strndup(cw_arena *arena, const char *text, size_t length)
{
    char *copy = cw_arena_alloc(arena, length + 1);
    return length ? memcpy(copy, text, length) : copy;
}

char *cw_arena_strdup(cw_arena *arena, const char *text)
{
    return cw_arena_strndup(arena, text, strlen(text));
}

void cw_arena_free(cw_arena *arena)
{
    while (arena->newest) {
        cw_arena_block *block = arena->newest;
        arena->newest = block->older;
        free(block);
    }
}
