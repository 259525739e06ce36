#include "base/cbor.h"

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
    cw_cbor_type type;
    bool indefinite;
    uint64_t value;
} head;

void cw_cbor_refuse(cw_cbor_reader *reader, const char *problem)
{
    if (!reader->problem)
        reader->problem = problem;
    reader->rest.size = 0;
}

/* Reads a head whose value follows its first byte, in 1, 2, 4 or 8 bytes. */
static inline uint64_t read_argument(cw_cbor_reader *reader, unsigned low_bits)
{
    size_t width = (size_t)1 << (low_bits - CW_CBOR_TINY);
    if (width > sizeof(uint64_t) || width >= reader->rest.size) {
        cw_cbor_refuse(reader, width > sizeof(uint64_t) ? "malformed CBOR" : truncated);
        return 0;
    }
    const uint8_t *at = reader->rest.data + 1;
    reader->rest = cw_span_after(reader->rest, 1 + width);
    return width == 1   ? at[0]
           : width == 2 ? cw_load_be16(at)
           : width == 4 ? cw_load_be32(at)
                        : cw_load_be64(at);
}

static inline head read_head(cw_cbor_reader *reader)
{
    if (!reader->rest.size) {
        cw_cbor_refuse(reader, truncated);
        return (head){0};
    }
    uint8_t first = reader->rest.data[0];
    head item = {.type = (cw_cbor_type)(first & ~LOW_BITS), .value = first & LOW_BITS};
    item.indefinite =
        item.value == INDEFINITE && item.type >= CW_CBOR_BYTES && item.type <= CW_CBOR_MAP;
    if (item.value < CW_CBOR_TINY || item.indefinite)
        reader->rest = cw_span_after(reader->rest, 1);
    else
        item.value = read_argument(reader, first & LOW_BITS);
    return item;
}

static inline uint64_t read_definite(cw_cbor_reader *reader, cw_cbor_type type, const char *problem)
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
    return read_definite(reader, CW_CBOR_UINT, "expected an unsigned integer");
}

cw_span cw_cbor_read_bytes(cw_cbor_reader *reader)
{
    return take(reader,
                read_definite(reader, CW_CBOR_BYTES, "expected a byte string of definite length"));
}

cw_span cw_cbor_read_text(cw_cbor_reader *reader)
{
    return take(reader,
                read_definite(reader, CW_CBOR_TEXT, "expected a text string of definite length"));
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
    else if (item.type == CW_CBOR_BYTES || item.type == CW_CBOR_TEXT)
        take(reader, item.value);
    else if (item.type == CW_CBOR_ARRAY)
        inside = bounded(reader, item.value);
    else if (item.type == CW_CBOR_MAP)
        inside = 2 * bounded(reader, item.value);
    else if (item.type == CW_CBOR_TAG)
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
        uint64_t count = read_definite(reader, CW_CBOR_ARRAY, "expected an array");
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

void cw_cbor_write_wide_head(cw_cbor_writer *writer, cw_cbor_type type, uint64_t value)
{
    unsigned doublings = value > UINT32_MAX ? 3 : value > UINT16_MAX ? 2 : value > UINT8_MAX;
    size_t width = (size_t)1 << doublings, start = writer->size;
    writer->size += 1 + width;
    if (!cw_cbor_fits(writer))
        return;
    uint8_t *at = writer->data + start;
    *at++ = (uint8_t)(type | (CW_CBOR_TINY + doublings));
    if (width == 1)
        *at = (uint8_t)value;
    else if (width == 2)
        cw_store_be16(at, (uint16_t)value);
    else if (width == 4)
        cw_store_be32(at, (uint32_t)value);
    else
        cw_store_be64(at, value);
}

void cw_cbor_write_bool(cw_cbor_writer *writer, bool value)
{
    cw_cbor_write_byte(writer, value ? SIMPLE_TRUE : SIMPLE_FALSE);
}
