/* Declares the parts of the wire format that this folder's readers and writers share. */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

/* These two bytes are CBOR tag 24, which says that a byte string holds one encoded CBOR item. */
enum {
    CW_CBOR_ONE_BYTE_TAG = 0xd8,
    CW_CBOR_EMBEDDED_ITEM = 24,
};

static inline unsigned cw_primary_items(uint64_t flags, cw_crc_type crc)
{
    return 8u + (flags & CW_BUNDLE_IS_FRAGMENT ? 2 : 0) + (crc ? 1 : 0);
}

static inline unsigned cw_block_items(cw_crc_type crc)
{
    return crc ? 6 : 5;
}

/* Returns the bit of `numbers_taken` for a block number, or 0 if the number is 64 or more. */
static inline uint64_t cw_block_number_bit(uint64_t number)
{
    return number < 64 ? UINT64_C(1) << number : 0;
}

/* Takes the lowest free number. Parsing leaves enough for every unnumbered block and one more. */
static inline uint64_t cw_block_number_take(uint64_t *taken)
{
    uint64_t number = (uint64_t)__builtin_ctzll(~*taken);
    *taken |= cw_block_number_bit(number);
    return number;
}

void cw_timestamp_read(cw_cbor_reader *reader, cw_timestamp *timestamp);

/* Fills in the fields of `bundle` that come from the data of its extension blocks. */
bool cw_extensions_read(cw_bundle *bundle, unsigned options, cw_error *error);

/* Sets an error that names the block, and returns false. */
__attribute__((cold)) bool cw_block_fail(const cw_block *block, const char *problem,
                                         cw_error *error);

/*
 * Each `begin` function returns the offset at which the block starts. Pass that to cw_block_end
 * after writing the content. Only the type, number, flags, CRC type and tag of `header` are used.
 */
size_t cw_primary_begin(cw_cbor_writer *writer, uint64_t flags, cw_crc_type crc);
size_t cw_block_begin(cw_cbor_writer *writer, const cw_block *header, size_t data_size);
void cw_block_end(cw_cbor_writer *writer, size_t start, cw_crc_type crc);

void cw_block_write(cw_cbor_writer *writer, const cw_block *header, cw_span data);

/* Writes a parsed block again, with this number and data. */
void cw_block_rewrite(cw_cbor_writer *writer, const cw_block *block, uint64_t number, cw_span data);

/* Writes a parsed block byte for byte, unless `number` differs from its own. */
void cw_block_copy(cw_cbor_writer *writer, const cw_block *block, uint64_t number);

/* Writes an array of two numbers, such as a timestamp or a hop count. */
void cw_pair_write(cw_cbor_writer *writer, uint64_t first, uint64_t second);

/*
 * Calls `write` once to measure, and again to fill a buffer of that size. Returns NULL when memory
 * runs out.
 */
cw_buffer *cw_write_to_buffer(void (*write)(cw_cbor_writer *writer, const void *context),
                              const void *context);
