#include "base/cbor.h"

#include <cbor.h>

enum {
    DEPTH_MAX = 16,
    /* These bits of an item's first byte hold a tiny value, a width, or INDEFINITE. */
    LOW_BITS = 0x1f,
    INDEFINITE = 31,
    SIMPLE_FALSE = 0xf4,
    SIMPLE_TRUE = 0xf5,
};

static const char truncated[] = "the data ends early";

/* An item's head holds its major type, and its value, length or count. */
typedef struct head {
    cbor_type type;
    bool indefinite;
    uint64_t value;
} head;

static void on_8(void *value, uint8_t number)
{
    *(uint64_t *)value = number;
}

static void on_16(void *value, uint16_t number)
{
    *(uint64_t *)value = number;
}

static void on_32(void *value, uint32_t number)
{
    *(uint64_t *)value = number;
}

static void on_64(void *value, uint64_t number)
{
    *(uint64_t *)value = number;
}

void cw_cbor_refuse(cw_cbor_reader *reader, const char *problem)
{
    if (!reader->problem)
        reader->problem = problem;
    reader->rest.size = 0;
}

/*
 * Every head is an unsigned integer apart from its top three bits, and libcbor is shown only that
 * integer. So lengths are checked here, against what is left, and the unassigned tags and simple
 * values that libcbor 0.8 refuses can be skipped.
 */
static uint64_t read_argument(cw_cbor_reader *reader)
{
    static const struct cbor_callbacks callbacks = {
        .uint8 = on_8, .uint16 = on_16, .uint32 = on_32, .uint64 = on_64};
    uint8_t number[CW_CBOR_HEAD_MAX] = {0};
    size_t size = sizeof number;
    if (reader->rest.size >= sizeof number)
        memcpy(number, reader->rest.data, sizeof number); /* A constant size needs no call. */
    else
        memcpy(number, reader->rest.data, size = reader->rest.size);
    number[0] &= LOW_BITS;

    uint64_t value = 0;
    struct cbor_decoder_result result = cbor_stream_decode(number, size, &callbacks, &value);
    if (result.status == CBOR_DECODER_FINISHED)
        reader->rest = cw_span_after(reader->rest, result.read);
    else
        cw_cbor_refuse(reader, result.status == CBOR_DECODER_NEDATA ? truncated : "malformed CBOR");
    return value;
}

static inline head read_head(cw_cbor_reader *reader)
{
    if (!reader->rest.size) {
        cw_cbor_refuse(reader, truncated);
        return (head){0};
    }
    uint8_t first = reader->rest.data[0];
    head item = {.type = (cbor_type)(first >> 5), .value = first & LOW_BITS};
    item.indefinite =
        item.value == INDEFINITE && item.type >= CBOR_TYPE_BYTESTRING && item.type <= CBOR_TYPE_MAP;
    if (item.value < CW_CBOR_TINY || item.indefinite)
        reader->rest = cw_span_after(reader->rest, 1);
    else
        item.value = read_argument(reader);
    return item;
}

static inline uint64_t read_definite(cw_cbor_reader *reader, cbor_type type, const char *problem)
{
    head item = read_head(reader);
    if (item.type == type && !item.indefinite)
        return item.value;
    cw_cbor_refuse(reader, problem);
    return 0;
}

/* No length or count can exceed the bytes that are left. */
static size_t bounded(cw_cbor_reader *reader, uint64_t claimed)
{
    if (claimed <= reader->rest.size)
        return (size_t)claimed;
    cw_cbor_refuse(reader, "the data ends early: an item claims more than is there");
    return 0;
}

static cw_span take(cw_cbor_reader *reader, uint64_t size)
{
    cw_span taken = {reader->rest.data, bounded(reader, size)};
    if (taken.size)
        reader->rest = cw_span_after(reader->rest, taken.size);
    return taken;
}

uint64_t cw_cbor_read_wide_uint(cw_cbor_reader *reader)
{
    return read_definite(reader, CBOR_TYPE_UINT, "expected an unsigned integer");
}

cw_span cw_cbor_read_bytes(cw_cbor_reader *reader)
{
    return take(reader, read_definite(reader, CBOR_TYPE_BYTESTRING,
                                      "expected a byte string of definite length"));
}

cw_span cw_cbor_read_text(cw_cbor_reader *reader)
{
    return take(reader, read_definite(reader, CBOR_TYPE_STRING,
                                      "expected a text string of definite length"));
}

bool cw_cbor_read_bool(cw_cbor_reader *reader)
{
    if (cw_cbor_accept(reader, SIMPLE_TRUE))
        return true;
    if (!cw_cbor_accept(reader, SIMPLE_FALSE))
        cw_cbor_refuse(reader, "expected true or false");
    return false;
}

static void skip(cw_cbor_reader *reader, unsigned depth);

static size_t skip_to_break(cw_cbor_reader *reader, unsigned depth)
{
    size_t count = 0;
    for (; !reader->problem && !cw_cbor_accept(reader, CW_CBOR_BREAK); count++)
        skip(reader, depth);
    return count;
}

static void skip(cw_cbor_reader *reader, unsigned depth)
{
    if (depth > DEPTH_MAX)
        cw_cbor_refuse(reader, "items are nested too deeply");
    head item = read_head(reader);
    size_t inside = 0;
    if (item.indefinite)
        skip_to_break(reader, depth + 1);
    else if (item.type == CBOR_TYPE_BYTESTRING || item.type == CBOR_TYPE_STRING)
        take(reader, item.value);
    else if (item.type == CBOR_TYPE_ARRAY)
        inside = bounded(reader, item.value);
    else if (item.type == CBOR_TYPE_MAP)
        inside = 2 * bounded(reader, item.value);
    else if (item.type == CBOR_TYPE_TAG)
        inside = 1;
    for (; inside && !reader->problem; inside--)
        skip(reader, depth + 1);
}

void cw_cbor_skip(cw_cbor_reader *reader)
{
    skip(reader, 0);
}

cw_cbor_array cw_cbor_open_wide(cw_cbor_reader *reader)
{
    if (!cw_cbor_accept(reader, CW_CBOR_INDEFINITE_ARRAY)) {
        uint64_t count = read_definite(reader, CBOR_TYPE_ARRAY, "expected an array");
        return (cw_cbor_array){.count = bounded(reader, count)};
    }
    cw_cbor_reader ahead = *reader;
    size_t count = skip_to_break(&ahead, 0);
    if (!ahead.problem)
        return (cw_cbor_array){.count = count, .indefinite = true};
    cw_cbor_refuse(reader, ahead.problem);
    return (cw_cbor_array){0};
}

void cw_cbor_write_raw(cw_cbor_writer *writer, cw_span bytes)
{
    if (bytes.size && cw_cbor_fits(writer) && bytes.size <= writer->capacity - writer->size)
        memcpy(writer->data + writer->size, bytes.data, bytes.size);
    writer->size += bytes.size;
}

void cw_cbor_write_wide_uint(cw_cbor_writer *writer, uint64_t value)
{
    uint8_t out[CW_CBOR_HEAD_MAX];
    cw_cbor_write_raw(writer, (cw_span){out, cbor_encode_uint(value, out, sizeof out)});
}

void cw_cbor_write_bool(cw_cbor_writer *writer, bool value)
{
    cw_cbor_write_byte(writer, value ? SIMPLE_TRUE : SIMPLE_FALSE);
}

void cw_cbor_begin_bytes(cw_cbor_writer *writer, size_t size)
{
    uint8_t out[CW_CBOR_HEAD_MAX];
    cw_cbor_write_raw(writer, (cw_span){out, cbor_encode_bytestring_start(size, out, sizeof out)});
}

void cw_cbor_begin_text(cw_cbor_writer *writer, size_t size)
{
    uint8_t out[CW_CBOR_HEAD_MAX];
    cw_cbor_write_raw(writer, (cw_span){out, cbor_encode_string_start(size, out, sizeof out)});
}
