#include "cla/stream/body.h"

#include "base/memory.h"

/* Below this, a copy costs less than a system call of its own. */
#define DIRECT_MIN ((size_t)32 * 1024)

void cw_stream_body_expect(cw_stream_body *body, uint64_t count, uint64_t max_size)
{
    body->wanted = count;
    body->max_size = max_size;
    body->lost = false;
}

static cw_buffer *detach(cw_stream_body *body)
{
    cw_buffer *buffer = body->buffer;
    body->buffer = NULL;
    if (buffer)
        *body->free_memory += buffer->capacity;
    return buffer;
}

void cw_stream_body_skip(cw_stream_body *body, uint64_t count)
{
    cw_buffer_release(detach(body));
    cw_stream_body_expect(body, count, 0);
}

/* The buffer doubles as it fills, unless the previous bundle was about as large as this one. */
static bool reserve(cw_stream_body *body, size_t more)
{
    size_t size = body->buffer ? body->buffer->size : 0;
    size_t before = body->buffer ? body->buffer->capacity : 0;
    if (size + more <= before)
        return true;
    size_t most = cw_saturate_size(body->max_size);
    size_t capacity =
        most <= 2 * body->previous_size ? most : CW_MIN(most, size + CW_MAX(more, size));
    if (capacity - before > *body->free_memory || !cw_buffer_reserve(&body->buffer, capacity))
        return false;
    *body->free_memory -= capacity - before;
    return true;
}

uint8_t *cw_stream_body_room(cw_stream_body *body, size_t *size)
{
    if (!body->buffer || body->wanted < DIRECT_MIN || !reserve(body, DIRECT_MIN))
        return NULL;
    *size = (size_t)CW_MIN(body->wanted, body->buffer->capacity - body->buffer->size);
    return body->buffer->data + body->buffer->size;
}

cw_span cw_stream_body_take(cw_stream_body *body, cw_span bytes)
{
    size_t size = (size_t)CW_MIN(bytes.size, body->wanted);
    body->wanted -= size;
    if (!size || !body->max_size)
        return cw_span_after(bytes, size);

    if (reserve(body, size)) {
        uint8_t *end = body->buffer->data + body->buffer->size;
        if (end != bytes.data)
            memcpy(end, bytes.data, size);
        body->buffer->size += size;
    } else {
        cw_stream_body_skip(body, body->wanted);
        body->lost = true;
    }
    return cw_span_after(bytes, size);
}

cw_buffer *cw_stream_body_finish(cw_stream_body *body)
{
    if (body->buffer)
        body->previous_size = body->buffer->size;
    return detach(body);
}
