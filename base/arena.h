/* An arena holds many small allocations that are freed together. A zeroed arena is empty. */
#pragma once

#include <stddef.h>

typedef struct cw_arena {
    struct cw_arena_block *newest;
} cw_arena;

/*
 * The memory is zeroed and aligned for any type. Like cw_alloc, these abort when memory runs out.
 */
__attribute__((returns_nonnull)) void *cw_arena_alloc(cw_arena *arena, size_t size);
__attribute__((returns_nonnull)) char *cw_arena_strndup(cw_arena *arena, const char *text,
                                                        size_t length);
__attribute__((returns_nonnull)) char *cw_arena_strdup(cw_arena *arena, const char *text);

/* Leaves the arena empty and ready for use. */
void cw_arena_free(cw_arena *arena);
