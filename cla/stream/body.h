/* Collects an incoming bundle. Memory grows with the bytes that arrive, not the length claimed. */
#pragma once

#include "base/buffer.h"

typedef struct cw_stream_body {
    uint64_t *free_memory; /* the memory that the link's unfinished bundles may still take */
    cw_buffer *buffer;     /* NULL until the first byte */
    uint64_t wanted;       /* how many of the next bytes of the stream are content */
    uint64_t max_size;     /* the largest that the bundle can become; 0 while content is skipped */
    size_t previous_size;  /* the size of the last bundle that arrived whole */
    bool lost;             /* memory ran out, and the rest was skipped */
} cw_stream_body;

/* Announces that the next `count` bytes belong to the bundle. */
void cw_stream_body_expect(cw_stream_body *body, uint64_t count, uint64_t max_size);

/* Drops what has arrived, and skips the next `count` bytes. */
void cw_stream_body_skip(cw_stream_body *body, uint64_t count);

/* Returns room in the bundle to read into without a copy, or NULL if little content is wanted. */
uint8_t *cw_stream_body_room(cw_stream_body *body, size_t *size);

/* Consumes the content at the start of `bytes`, and returns the rest. */
cw_span cw_stream_body_take(cw_stream_body *body, cw_span bytes);

/* Gives the bundle to the caller. Returns NULL if it is empty or was skipped. */
cw_buffer *cw_stream_body_finish(cw_stream_body *body);
