#include "base/buffer.h"

#include "base/memory.h"
#include "base/spare.h"

cw_buffer *cw_buffer_new(size_t capacity)
{
    cw_buffer *buffer =
        capacity > PTRDIFF_MAX / 2 ? NULL : cw_spare_take(sizeof *buffer + capacity);
    if (buffer)
        *buffer = (cw_buffer){.references = 1, .capacity = capacity};
    return cw_memory_prefer_huge_pages(buffer, capacity);
}

cw_buffer *cw_buffer_copy(cw_span bytes)
{
    cw_buffer *buffer = cw_buffer_new(bytes.size);
    if (buffer && bytes.size) {
        memcpy(buffer->data, bytes.data, bytes.size);
        buffer->size = bytes.size;
    }
    return buffer;
}

bool cw_buffer_reserve(cw_buffer **buffer, size_t capacity)
{
    if (!*buffer)
        return (*buffer = cw_buffer_new(capacity)) != NULL;
    if (capacity <= (*buffer)->capacity)
        return true;
    cw_buffer *grown =
        capacity > PTRDIFF_MAX / 2 ? NULL : realloc(*buffer, sizeof *grown + capacity);
    if (!grown)
        return false;
    grown->capacity = capacity;
    *buffer = cw_memory_prefer_huge_pages(grown, capacity);
    return true;
}

bool cw_buffer_make_room(cw_buffer **buffer, size_t more)
{
    size_t size = *buffer ? (*buffer)->size : 0;
    return (*buffer && more <= (*buffer)->capacity - size) ||
           cw_buffer_reserve(buffer, size + CW_MAX(more, size));
}

bool cw_buffer_append(cw_buffer **buffer, cw_span bytes)
{
    if (!cw_buffer_make_room(buffer, bytes.size))
        return false;
    if (bytes.size)
        memcpy((*buffer)->data + (*buffer)->size, bytes.data, bytes.size);
    (*buffer)->size += bytes.size;
    return true;
}

void cw_buffer_release(cw_buffer *buffer)
{
    if (buffer && --buffer->references == 0)
        cw_spare_give(buffer);
}
