#include "cla/stream/batch.h"

#include "base/memory.h"

/* Up to this size, copying content is cheaper than giving the kernel one more part. */
enum {
    COPY_MAX = 256
};

void cw_stream_batch_init(cw_stream_batch *batch)
{
    *batch = (cw_stream_batch){
        .parts = cw_resize(NULL, CW_STREAM_BATCH_PARTS, sizeof *batch->parts),
        .scratch = cw_resize(NULL, CW_STREAM_BATCH_SCRATCH, 1),
    };
}

void cw_stream_batch_free(cw_stream_batch *batch)
{
    free(batch->parts);
    free(batch->scratch);
}

bool cw_stream_batch_has_room(const cw_stream_batch *batch)
{
    return batch->count + 2 * (CW_CHAIN_PARTS + 1) <= CW_STREAM_BATCH_PARTS &&
           batch->scratch_used + 2 * CW_STREAM_MESSAGE_MAX <= CW_STREAM_BATCH_SCRATCH;
}

static void add_part(cw_stream_batch *batch, cw_span bytes)
{
    struct iovec *next = batch->parts + batch->count;
    if (batch->count && (uint8_t *)next[-1].iov_base + next[-1].iov_len == bytes.data)
        next[-1].iov_len += bytes.size;
    else
        batch->parts[batch->count++] = (struct iovec){(void *)bytes.data, bytes.size};
    batch->queued += bytes.size;
}

void cw_stream_batch_copy(cw_stream_batch *batch, cw_span bytes)
{
    uint8_t *copy = memcpy(batch->scratch + batch->scratch_used, bytes.data, bytes.size);
    batch->scratch_used += bytes.size;
    add_part(batch, (cw_span){copy, bytes.size});
}

void cw_stream_batch_add_content(cw_stream_batch *batch, const cw_chain *bytes)
{
    batch->has_bundle = true;
    for (size_t i = 0; i < bytes->count; i++) {
        if (bytes->parts[i].size <= COPY_MAX)
            cw_stream_batch_copy(batch, bytes->parts[i]);
        else
            add_part(batch, bytes->parts[i]);
    }
}

void cw_stream_batch_advance(cw_stream_batch *batch, size_t size)
{
    batch->written += size;
    if (batch->written == batch->queued) {
        batch->first = batch->count = batch->scratch_used = 0;
        batch->has_bundle = false;
        return;
    }
    struct iovec *part = &batch->parts[batch->first];
    for (; size >= part->iov_len; part++, batch->first++)
        size -= part->iov_len;
    *part = (struct iovec){(uint8_t *)part->iov_base + size, part->iov_len - size};
}
