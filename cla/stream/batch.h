/* Whole messages that wait to leave in one write. Large parts stay where their bundle has them. */
#pragma once

#include <sys/uio.h>

#include "base/chain.h"

enum {
    CW_STREAM_BATCH_PARTS = 1024, /* what one system call takes */
    CW_STREAM_BATCH_SCRATCH = 64 * 1024,
    CW_STREAM_MESSAGE_MAX = 2048, /* the most that one message may copy in */
};

typedef struct cw_stream_batch {
    uint64_t queued, written; /* places in the stream */
    bool has_bundle;          /* some of a bundle is in it */
    size_t first, count;      /* of `parts`: those before `first` have left */
    size_t scratch_used;
    struct iovec *parts;
    uint8_t *scratch;
} cw_stream_batch;

void cw_stream_batch_init(cw_stream_batch *batch);
void cw_stream_batch_free(cw_stream_batch *batch);

/* Whether another message may be added. Room for one parting message is left even when not. */
bool cw_stream_batch_has_room(const cw_stream_batch *batch);

void cw_stream_batch_copy(cw_stream_batch *batch, cw_span bytes);

/* The bytes must stay as they are until `written` has passed them. */
void cw_stream_batch_lend(cw_stream_batch *batch, const cw_chain *bytes);

/* The first `size` bytes have left. */
void cw_stream_batch_advance(cw_stream_batch *batch, size_t size);

static inline size_t cw_stream_batch_size(const cw_stream_batch *batch)
{
    return batch->queued - batch->written;
}
