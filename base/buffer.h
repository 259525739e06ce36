/*
 * A buffer holds reference-counted bytes. The count is not atomic: one thread at a time retains and
 * releases.
 */
#pragma once

#include "base/span.h"

typedef struct cw_buffer {
    size_t references;
    size_t capacity;
    size_t size; /* It is how much of `data` is filled. */
    uint8_t data[];
} cw_buffer;

/* Returns an empty buffer with one reference, or NULL when memory runs out. */
cw_buffer *cw_buffer_new(size_t capacity);
cw_buffer *cw_buffer_copy(cw_span bytes);

/*
 * These may move a buffer, so nobody else may hold it; `*buffer` may start as NULL. When memory
 * runs out they return false and leave it as it was. The last two grow it geometrically.
 */
bool cw_buffer_reserve(cw_buffer **buffer, size_t capacity);
bool cw_buffer_make_room(cw_buffer **buffer, size_t more);
bool cw_buffer_append(cw_buffer **buffer, cw_span bytes);

/* Accepts NULL. */
void cw_buffer_release(cw_buffer *buffer);

static inline cw_buffer *cw_buffer_retain(cw_buffer *buffer)
{
    buffer->references++;
    return buffer;
}

static inline cw_span cw_buffer_span(const cw_buffer *buffer)
{
    return (cw_span){buffer->data, buffer->size};
}
