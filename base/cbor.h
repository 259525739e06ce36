/*
 * This reads and writes CBOR in place, without allocation. Most items in a bundle take one
 * byte, so those are handled inline.
 */
#pragma once

#include "base/span.h"

/*
 * After the first fault, later reads give zero or nothing, so a caller may read a whole structure
 * and then look at `problem` once.
 */
typedef struct cw_cbor_reader {
    cw_span rest;
    const char *problem; /* It is a static phrase, or NULL. */
} cw_cbor_reader;

typedef struct cw_cbor_array {
    size_t count; /* The count never exceeds the bytes that were left. */
    bool indefinite;
} cw_cbor_array;

/* Bytes beyond `capacity` are counted in `size` and not written, so a zeroed writer measures. */
typedef struct cw_cbor_writer {
    uint8_t *data;
    size_t capacity, size;
} cw_cbor_writer;

/* A major type is the top three bits of an item's first byte. */
typedef enum cw_cbor_type {
    CW_CBOR_UINT = 0x00,
    CW_CBOR_BYTES = 0x40,
    CW_CBOR_TEXT = 0x60,
    CW_CBOR_ARRAY = 0x80,
    CW_CBOR_MAP = 0xa0,
    CW_CBOR_TAG = 0xc0,
} cw_cbor_type;

enum {
    CW_CBOR_TINY = 24, /* Numbers below this sit in an item's first byte. */
    CW_CBOR_INDEFINITE_ARRAY = 0x9f,
    CW_CBOR_BREAK = 0xff,
    CW_CBOR_HEAD_MAX = 9,
};

/* Records a fault of the caller's own, unless there is an earlier one. */
__attribute__((cold)) void cw_cbor_refuse(cw_cbor_reader *reader, const char *problem);

uint64_t cw_cbor_read_wide_uint(cw_cbor_reader *reader);
cw_cbor_array cw_cbor_open_wide(cw_cbor_reader *reader);
bool cw_cbor_read_bool(cw_cbor_reader *reader);

/* These read a string of definite length, without copying it. */
cw_span cw_cbor_read_bytes(cw_cbor_reader *reader);
cw_span cw_cbor_read_text(cw_cbor_reader *reader);

/* Passes over one item of any type, with all that it holds. */
void cw_cbor_skip(cw_cbor_reader *reader);

/* Takes the next byte if it is `byte`. */
static inline bool cw_cbor_accept(cw_cbor_reader *reader, uint8_t byte)
{
    if (!reader->rest.size || reader->rest.data[0] != byte)
        return false;
    reader->rest = cw_span_after(reader->rest, 1);
    return true;
}

static inline uint64_t cw_cbor_read_uint(cw_cbor_reader *reader)
{
    if (!reader->rest.size || reader->rest.data[0] >= CW_CBOR_TINY)
        return cw_cbor_read_wide_uint(reader);
    uint8_t value = reader->rest.data[0];
    reader->rest = cw_span_after(reader->rest, 1);
    return value;
}

/* Enters an array of either kind. Read or skip `count` items, then close it. */
static inline cw_cbor_array cw_cbor_open(cw_cbor_reader *reader)
{
    size_t count = reader->rest.size ? reader->rest.data[0] ^ (size_t)CW_CBOR_ARRAY : SIZE_MAX;
    if (count >= CW_CBOR_TINY || count >= reader->rest.size)
        return cw_cbor_open_wide(reader);
    reader->rest = cw_span_after(reader->rest, 1);
    return (cw_cbor_array){.count = count};
}

/* Enters an array that must have `count` items. Any other number is refused with `problem`. */
static inline cw_cbor_array cw_cbor_open_exactly(cw_cbor_reader *reader, size_t count,
                                                 const char *problem)
{
    cw_cbor_array array = cw_cbor_open(reader);
    if (array.count != count)
        cw_cbor_refuse(reader, problem);
    return array;
}

static inline void cw_cbor_close(cw_cbor_reader *reader, cw_cbor_array array)
{
    if (array.indefinite && !cw_cbor_accept(reader, CW_CBOR_BREAK))
        cw_cbor_refuse(reader, "an array has too many items");
}

/* Refuses anything that is left. Returns true if all of the input was good. */
static inline bool cw_cbor_finish(cw_cbor_reader *reader)
{
    if (reader->rest.size)
        cw_cbor_refuse(reader, "stray bytes follow the end");
    return !reader->problem;
}

void cw_cbor_write_raw(cw_cbor_writer *writer, cw_span bytes);
void cw_cbor_write_wide_head(cw_cbor_writer *writer, cw_cbor_type type, uint64_t value);
void cw_cbor_write_bool(cw_cbor_writer *writer, bool value);

static inline void cw_cbor_write_byte(cw_cbor_writer *writer, uint8_t byte)
{
    if (writer->size < writer->capacity)
        writer->data[writer->size] = byte;
    writer->size++;
}

static inline void cw_cbor_write_head(cw_cbor_writer *writer, cw_cbor_type type, uint64_t value)
{
    if (value < CW_CBOR_TINY)
        cw_cbor_write_byte(writer, (uint8_t)(type | value));
    else
        cw_cbor_write_wide_head(writer, type, value);
}

static inline void cw_cbor_write_uint(cw_cbor_writer *writer, uint64_t value)
{
    cw_cbor_write_head(writer, CW_CBOR_UINT, value);
}

/* These write the head of a string, whose `size` bytes the caller writes next. */
static inline void cw_cbor_begin_bytes(cw_cbor_writer *writer, size_t size)
{
    cw_cbor_write_head(writer, CW_CBOR_BYTES, size);
}

static inline void cw_cbor_begin_text(cw_cbor_writer *writer, size_t size)
{
    cw_cbor_write_head(writer, CW_CBOR_TEXT, size);
}

/* `count` is below CW_CBOR_TINY, as it is for every array in a bundle. */
static inline void cw_cbor_begin_array(cw_cbor_writer *writer, unsigned count)
{
    cw_cbor_write_byte(writer, (uint8_t)(CW_CBOR_ARRAY | count));
}

static inline bool cw_cbor_fits(const cw_cbor_writer *writer)
{
    return writer->size <= writer->capacity;
}

/* Returns the bytes written so far. They must have fitted the writer's capacity. */
static inline cw_span cw_cbor_written(const cw_cbor_writer *writer)
{
    return (cw_span){writer->data, writer->size};
}
