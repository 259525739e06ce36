/* The bundle that is arriving. Its memory follows the bytes that come, not the length claimed. */
#pragma once

#include "base/buffer.h"

typedef struct cw_stream_body {
    uint64_t *spare;   /* the memory that the link's unfinished bundles may still take */
    cw_buffer *buffer; /* NULL until the first byte */
    uint64_t wanted;   /* the bytes of the stream that are content, from here */
    uint64_t ceiling;  /* the most that the bundle can come to; 0 while content is passed over */
    size_t proven;     /* the size of the last bundle that came whole */
    bool lost;         /* memory ran out, and the rest was passed over */
} cw_stream_body;

/* The next `count` bytes are more of the bundle. */
void cw_stream_body_expect(cw_stream_body *body, uint64_t count, uint64_t ceiling);

/* Drops what has come, and passes over the next `count` bytes. */
void cw_stream_body_skip(cw_stream_body *body, uint64_t count);

/* Where to read to if much is wanted, or NULL. Taking the bytes from there copies nothing. */
uint8_t *cw_stream_body_room(cw_stream_body *body, size_t *size);

/* Takes what it wants of `bytes`, and returns the rest. */
cw_span cw_stream_body_take(cw_stream_body *body, cw_span bytes);

/* Gives the bundle to the caller; NULL if it is empty or was passed over. */
cw_buffer *cw_stream_body_finish(cw_stream_body *body);
