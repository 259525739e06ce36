/* A batch holds whole messages for one write. It refers to large content instead of copying it. */
#pragma once

#include <sys/uio.h>

#include "base/chain.h"

enum {
    CW_STREAM_BATCH_PARTS = 1024, /* the most parts that one system call takes */
    CW_STREAM_BATCH_SCRATCH = 64 * 1024,
    CW_STREAM_MESSAGE_MAX = 2048, /* the most bytes that one message may copy into the batch */
};

typedef struct cw_stream_batch {
    uint64_t queued, written; /* stream offsets: the end of the batch, and its next byte */
    bool has_bundle;          /* the batch includes bytes of a bundle */
    size_t first, count;      /* the parts from `first` up to `count` are yet to be written */
    size_t scratch_used;
    struct iovec *parts;
    uint8_t *scratch;
} cw_stream_batch;

void cw_stream_batch_init(cw_stream_batch *batch);
void cw_stream_batch_free(cw_stream_batch *batch);

/* Returns whether another message may be added. One final message fits even if it is false. */
bool cw_stream_batch_has_room(const cw_stream_batch *batch);

void cw_stream_batch_copy(cw_stream_batch *batch, cw_span bytes);

/* Adds bytes of a bundle, which must stay unchanged until `written` has passed them. */
void cw_stream_batch_add_content(cw_stream_batch *batch, const cw_chain *bytes);

/* Removes the first `size` bytes, which have been written. */
void cw_stream_batch_advance(cw_stream_batch *batch, size_t size);

static inline size_t cw_stream_batch_size(const cw_stream_batch *batch)
{
    return (size_t)(batch->queued - batch->written);
}
