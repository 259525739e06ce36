#include "plugins/ud3tn/feed/protobuf.h"

#include <stdlib.h>

enum {
    VARINT = 0,
    FIXED_64 = 1,
    DELIMITED = 2,
    FIXED_32 = 5,
    TYPE_BITS = 3,
    MORE = 0x80,
};

bool cw_pb_read_varint(cw_span *input, uint64_t *value)
{
    *value = 0;
    for (unsigned shift = 0; shift < 64 && input->size; shift += 7) {
        uint8_t octet = input->data[0];
        *input = cw_span_after(*input, 1);
        *value |= (uint64_t)(octet % MORE) << shift;
        if (octet < MORE)
            return true;
    }
    return false;
}

static bool take(cw_span *input, uint64_t size, cw_span *taken)
{
    if (size > input->size)
        return false;
    *taken = (cw_span){input->data, (size_t)size};
    *input = cw_span_after(*input, taken->size);
    return true;
}

bool cw_pb_read_field(cw_span *input, cw_pb_field *field)
{
    uint64_t tag, size;
    cw_span skipped;
    if (!cw_pb_read_varint(input, &tag))
        return false;
    *field = (cw_pb_field){.number = tag >> TYPE_BITS};
    switch (tag % (1 << TYPE_BITS)) {
    case VARINT:
        return cw_pb_read_varint(input, &field->value);
    case DELIMITED:
        return cw_pb_read_varint(input, &size) && take(input, size, &field->bytes);
    case FIXED_64:
        return take(input, sizeof(uint64_t), &skipped);
    case FIXED_32:
        return take(input, sizeof(uint32_t), &skipped);
    default:
        return false;
    }
}

static void put(cw_buffer **out, const void *data, size_t size)
{
    if (size && !cw_buffer_append(out, (cw_span){data, size}))
        abort();
}

static void put_varint(cw_buffer **out, uint64_t value)
{
    uint8_t octets[10];
    size_t count = 0;
    for (; value >= MORE; value >>= 7)
        octets[count++] = (uint8_t)(value | MORE);
    octets[count++] = (uint8_t)value;
    put(out, octets, count);
}

void cw_pb_put_number(cw_buffer **out, unsigned number, uint64_t value)
{
    put_varint(out, number << TYPE_BITS | VARINT);
    put_varint(out, value);
}

void cw_pb_put_text(cw_buffer **out, unsigned number, const char *text)
{
    put_varint(out, number << TYPE_BITS | DELIMITED);
    put_varint(out, strlen(text));
    put(out, text, strlen(text));
}

void cw_pb_put_delimited(cw_buffer **out, cw_buffer *message)
{
    put_varint(out, message ? message->size : 0);
    if (message)
        put(out, message->data, message->size);
    cw_buffer_release(message);
}

void cw_pb_put_message(cw_buffer **out, unsigned number, cw_buffer *message)
{
    put_varint(out, number << TYPE_BITS | DELIMITED);
    cw_pb_put_delimited(out, message);
}
