/*
 * A batch holds frames that leave together. They lie end to end, so that the kernel can segment
 * them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

enum {
    CW_FRAME_BATCH_MAX = 256,
};

typedef struct cw_frame_batch {
    uint8_t *bytes;
    size_t capacity;                        /* in frames */
    uint32_t start[CW_FRAME_BATCH_MAX + 1]; /* frame i ends where frame i + 1 starts */
    size_t count;
    size_t sent; /* how many of them have left */
} cw_frame_batch;

void cw_frame_batch_init(cw_frame_batch *batch, size_t largest_frame);
void cw_frame_batch_free(cw_frame_batch *batch);

/*
 * Offers the unsent frames to the kernel in one call, and returns 0 if any left or else an errno.
 * `to` is NULL on a connected socket. With `segment`, frames of one size go as one UDP_SEGMENT
 * message.
 */
int cw_frame_batch_send(cw_frame_batch *batch, int descriptor, void *to, socklen_t to_size,
                        bool segment);

/* Returns where to write the next frame. `count` must be below `capacity`. */
static inline uint8_t *cw_frame_batch_room(const cw_frame_batch *batch)
{
    return batch->bytes + batch->start[batch->count];
}

static inline void cw_frame_batch_add(cw_frame_batch *batch, size_t size)
{
    batch->start[batch->count + 1] = batch->start[batch->count] + (uint32_t)size;
    batch->count++;
}

static inline void cw_frame_batch_clear(cw_frame_batch *batch)
{
    batch->count = batch->sent = 0;
}
