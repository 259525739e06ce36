/*
 * These functions allocate small objects, and abort when memory runs out: every table is bounded,
 * so there is nothing sensible left to do. Whatever is as large as a bundle is a cw_buffer, which
 * can fail.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define CW_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define CW_MIN(a, b) ((a) < (b) ? (a) : (b))
#define CW_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Where size_t has 32 bits, a larger size stays too large for any buffer, and does not wrap. */
static inline size_t cw_saturate_size(uint64_t size)
{
    return (size_t)size == size ? (size_t)size : SIZE_MAX;
}

/* Gives the `type` whose `member` is at `pointer`. */
#define CW_CONTAINER(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

#define CW_NEW(type) ((type *)cw_alloc(sizeof(type)))

/* cw_alloc returns zeroed memory. Release the results of all of these with free(). */
__attribute__((malloc, returns_nonnull)) void *cw_alloc(size_t size);
__attribute__((returns_nonnull)) void *cw_resize(void *array, size_t count, size_t item_size);
__attribute__((malloc, returns_nonnull)) char *cw_strdup(const char *text);
__attribute__((malloc, returns_nonnull)) char *cw_strndup(const char *text, size_t length);
__attribute__((malloc, returns_nonnull, format(printf, 1, 2))) char *cw_format(const char *format,
                                                                               ...);

/* Returns `array`, moved if need be, with room for at least `wanted` items. */
__attribute__((returns_nonnull)) void *cw_grow(void *array, size_t *capacity, size_t wanted,
                                               size_t item_size);

/*
 * Page faults can cost more than all other work on a large bundle or table. The first function
 * faults in a range of memory with one call. The second asks for huge pages for a whole allocation,
 * accepts NULL, and returns its argument. It saves more, but a virtual machine can take
 * milliseconds over one huge page.
 */
void cw_memory_fault_in(void *memory, size_t size);
void *cw_memory_prefer_huge_pages(void *memory, size_t size);

/*
 * A daemon calls this at its start. By default the memory of each burst of bundles goes back to the
 * kernel, to be faulted in again; this keeps up to 64 MiB of it.
 */
void cw_memory_keep_warm(void);
