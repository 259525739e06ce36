/*
 * This is as much of Protocol Buffers' wire format as AAP2 needs. The schema of AAP2 is not ours to
 * copy.
 */
#pragma once

#include "base/buffer.h"

typedef struct cw_pb_field {
    uint64_t number;
    uint64_t value; /* It is 0 unless the field is a varint. */
    cw_span bytes;  /* It is empty unless the field is a string or a message. */
} cw_pb_field;

/* Both consume from `input`, and return false if it is cut short or malformed. */
bool cw_pb_read_varint(cw_span *input, uint64_t *value);
bool cw_pb_read_field(cw_span *input, cw_pb_field *field);

/* These append to `*out`, which may start as NULL, and abort when memory runs out. */
void cw_pb_put_number(cw_buffer **out, unsigned number, uint64_t value);
void cw_pb_put_text(cw_buffer **out, unsigned number, const char *text);

/* Both release `message`, for which NULL is the empty one. The second has a length and no tag. */
void cw_pb_put_message(cw_buffer **out, unsigned number, cw_buffer *message);
void cw_pb_put_delimited(cw_buffer **out, cw_buffer *message);
