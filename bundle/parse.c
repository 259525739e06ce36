/* Parses the primary block and the fields that all other blocks share, and checks the CRCs. */
#include <inttypes.h>

#include "bundle/format.h"

enum {
    BPV6_FIRST_BYTE = 6
};

static cw_span read_since(const cw_cbor_reader *reader, const uint8_t *start)
{
    return (cw_span){start, (size_t)(reader->rest.data - start)};
}

static cw_crc_type read_crc_type(cw_cbor_reader *reader)
{
    uint64_t type = cw_cbor_read_uint(reader);
    if (type < CW_CRC_TYPES)
        return (cw_crc_type)type;
    cw_cbor_refuse(reader, "the CRC type is unknown");
    return CW_CRC_NONE;
}

/* The CRC covers the whole block, with zeros in place of its own `value`. */
static bool crc_matches(cw_crc_type type, cw_span block, cw_span value)
{
    static const uint8_t zeros[sizeof(uint32_t)];
    size_t before = (size_t)(value.data - block.data);
    uint32_t crc = cw_crc(type, 0, (cw_span){block.data, before});
    crc = cw_crc(type, crc, (cw_span){zeros, value.size});
    if (before + value.size < block.size)
        crc = cw_crc(type, crc, cw_span_after(block, before + value.size));
    return crc == (type == CW_CRC_16 ? cw_load_be16(value.data) : cw_load_be32(value.data));
}

/* Reads any CRC and the end of the block that began at `start`, and returns the whole block. */
static cw_span end_block(cw_cbor_reader *reader, const uint8_t *start, cw_cbor_array array,
                         cw_crc_type type, unsigned options)
{
    cw_span value = type ? cw_cbor_read_bytes(reader) : (cw_span){0};
    if (value.size != cw_crc_size(type))
        cw_cbor_refuse(reader, "the CRC's length does not fit its type");
    cw_cbor_close(reader, array);
    cw_span block = read_since(reader, start);
    if (value.size && !reader->problem && !(options & CW_PARSE_SKIP_CRC) &&
        !crc_matches(type, block, value))
        cw_cbor_refuse(reader, "the CRC does not match");
    return block;
}

void cw_timestamp_read(cw_cbor_reader *reader, cw_timestamp *timestamp)
{
    cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "a creation timestamp has two numbers");
    timestamp->time = cw_cbor_read_uint(reader);
    timestamp->sequence = cw_cbor_read_uint(reader);
    cw_cbor_close(reader, pair);
}

static void read_primary(cw_cbor_reader *reader, unsigned options, cw_bundle *bundle)
{
    cw_primary *primary = &bundle->primary;
    const uint8_t *start = reader->rest.data;
    cw_cbor_array array = cw_cbor_open(reader);
    if (cw_cbor_read_uint(reader) != CW_BUNDLE_VERSION)
        cw_cbor_refuse(reader, "the version is not 7");
    primary->flags = cw_cbor_read_uint(reader);
    primary->crc = read_crc_type(reader);
    if (array.count != cw_primary_items(primary->flags, primary->crc))
        cw_cbor_refuse(reader, "the number of items does not fit the flags and CRC type");

    const uint8_t *core = reader->rest.data;
    bundle->three_element = cw_eid_read(reader, &primary->destination);
    bundle->three_element |= cw_eid_read(reader, &primary->source);
    bundle->three_element |= cw_eid_read(reader, &primary->report_to);
    cw_timestamp_read(reader, &primary->created);
    primary->lifetime = cw_cbor_read_uint(reader);
    bundle->primary_core = read_since(reader, core);

    if (cw_bundle_is_fragment(bundle)) {
        primary->fragment_offset = cw_cbor_read_uint(reader);
        primary->total_length = cw_cbor_read_uint(reader);
    }
    bundle->primary_bytes = end_block(reader, start, array, primary->crc, options);
}

static void read_block(cw_cbor_reader *reader, unsigned options, cw_block *block)
{
    const uint8_t *start = reader->rest.data;
    cw_cbor_array array = cw_cbor_open(reader);
    *block = (cw_block){.type = cw_cbor_read_uint(reader)};
    block->number = cw_cbor_read_uint(reader);
    block->flags = cw_cbor_read_uint(reader);
    block->crc = read_crc_type(reader);
    if (array.count != cw_block_items(block->crc))
        cw_cbor_refuse(reader, "the number of items does not fit the CRC type");
    if (cw_cbor_accept(reader, CW_CBOR_ONE_BYTE_TAG)) {
        block->tagged = true;
        if (!cw_cbor_accept(reader, CW_CBOR_EMBEDDED_ITEM))
            cw_cbor_refuse(reader, "the data has a tag other than 24");
    }
    block->data = cw_cbor_read_bytes(reader);
    block->bytes = end_block(reader, start, array, block->crc, options);
}

static const char *check_number(const cw_bundle *bundle, const cw_block *block)
{
    if (block->type == 0)
        return "block type 0 is reserved";
    if ((block->type == CW_BLOCK_PAYLOAD) != (block->number == 1))
        return "the payload block, and no other, must have number 1";
    /* ION 4.1.3 gives every extension block of a fragment the number 0. */
    if (block->number == 0)
        return cw_bundle_is_fragment(bundle) ? NULL : "number 0 belongs to the primary block";
    for (const cw_block *earlier = bundle->blocks; earlier < block; earlier++)
        if (earlier->number == block->number)
            return "two blocks have this number";
    return NULL;
}

static bool read_blocks(cw_cbor_reader *reader, unsigned options, cw_bundle *bundle,
                        cw_error *error)
{
    cw_block *block;
    do {
        if (cw_cbor_accept(reader, CW_CBOR_BREAK))
            return cw_fail(error, "there is no payload block");
        if (bundle->block_count == CW_BUNDLE_BLOCKS_MAX)
            return cw_fail(error, "there are more than %d blocks", CW_BUNDLE_BLOCKS_MAX);
        block = &bundle->blocks[bundle->block_count++];
        read_block(reader, options, block);
        const char *problem = reader->problem ? reader->problem : check_number(bundle, block);
        if (problem && !block->type)
            return cw_fail(error, "block in position %zu: %s", bundle->block_count, problem);
        if (problem)
            return cw_block_fail(block, problem, error);
        bundle->numbers_taken |= cw_block_number_bit(block->number);
    } while (block->type != CW_BLOCK_PAYLOAD);
    bundle->payload = block->data;

    if (!cw_cbor_accept(reader, CW_CBOR_BREAK))
        cw_cbor_refuse(reader, reader->rest.size ? "the payload block is not the last"
                                                 : "the data ends early, after the payload block");
    return cw_cbor_finish(reader) || cw_fail(error, "%s", reader->problem);
}

static bool check_primary(const cw_bundle *bundle, unsigned options, cw_error *error)
{
    const cw_primary *primary = &bundle->primary;
    if (!primary->crc && !bundle->primary_secured &&
        !(options & CW_PARSE_ALLOW_UNPROTECTED_PRIMARY))
        return cw_fail(error, "the primary block has neither a CRC nor an integrity block; the "
                              "link option allow_unprotected_primary accepts that");
    if (cw_bundle_is_fragment(bundle) &&
        (primary->fragment_offset > primary->total_length ||
         bundle->payload.size > primary->total_length - primary->fragment_offset))
        return cw_fail(error,
                       "a fragment of %zu bytes at offset %" PRIu64
                       " runs past the total length of %" PRIu64,
                       bundle->payload.size, primary->fragment_offset, primary->total_length);
    return true;
}

bool cw_bundle_parse(cw_span bytes, unsigned options, cw_bundle *bundle, cw_error *error)
{
    memset(bundle, 0, offsetof(cw_bundle, blocks));
    bundle->bytes = bytes;
    bundle->numbers_taken = cw_block_number_bit(0);

    cw_cbor_reader reader = {.rest = bytes};
    if (!bytes.size)
        return cw_fail(error, "the bundle is empty");
    if (bytes.data[0] == BPV6_FIRST_BYTE)
        return cw_fail(error, "this looks like a version 6 bundle, and only version 7 is read");
    if (!cw_cbor_accept(&reader, CW_CBOR_INDEFINITE_ARRAY))
        return cw_fail(error, "a bundle starts with the byte 0x9f, not 0x%02x", bytes.data[0]);
    read_primary(&reader, options, bundle);
    if (reader.problem)
        return cw_fail(error, "primary block: %s", reader.problem);
    return read_blocks(&reader, options, bundle, error) &&
           cw_extensions_read(bundle, options, error) && check_primary(bundle, options, error);
}

uint64_t cw_bundle_peek_node(cw_span bytes)
{
    enum {
        FIELDS_BEFORE = 3
    };
    cw_cbor_reader reader = {.rest = bytes};
    cw_eid destination;
    cw_cbor_accept(&reader, CW_CBOR_INDEFINITE_ARRAY);
    cw_cbor_open(&reader);
    for (int i = 0; i < FIELDS_BEFORE; i++)
        cw_cbor_read_uint(&reader);
    cw_eid_read(&reader, &destination);
    return cw_eid_packed_node(&destination);
}
