/*
 * Keeps small blocks of memory that were just freed, for the next bundle. A relay frees and
 * allocates them by the hundred, which overflows malloc's own cache of seven.
 *
 * They are ordinary blocks of malloc's: any of them may go to free() or realloc() instead.
 */
#pragma once

#include <stddef.h>

/* Only a thread that has called this keeps spares, since nothing frees them when a thread ends. */
void cw_spares_enable(void);

/* These are like malloc, which may return NULL, and free. */
__attribute__((malloc)) void *cw_spare_take(size_t size);
void cw_spare_give(void *block);

/* Returns a block that is not zeroed, and aborts if memory has run out. */
__attribute__((malloc, returns_nonnull)) void *cw_spare_new(size_t size);
