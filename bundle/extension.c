/* What the extension blocks say. Of BPSec (RFC 9172), only who secured which blocks is read. */
#include <inttypes.h>

#include "bundle/format.h"

enum {
    HOP_LIMIT_MAX = 255
};

const char *cw_block_name(uint64_t type)
{
    switch (type) {
    case CW_BLOCK_PAYLOAD:
        return "payload";
    case CW_BLOCK_PREVIOUS_NODE:
        return "previous node";
    case CW_BLOCK_AGE:
        return "bundle age";
    case CW_BLOCK_HOP_COUNT:
        return "hop count";
    case CW_BLOCK_INTEGRITY:
        return "integrity";
    case CW_BLOCK_CONFIDENTIALITY:
        return "confidentiality";
    case CW_BLOCK_PRIORITY:
        return "priority";
    default:
        return "unknown";
    }
}

bool cw_block_fail(const cw_block *block, const char *problem, cw_error *error)
{
    return cw_fail(error, "block %" PRIu64 " (%s): %s", block->number, cw_block_name(block->type),
                   problem);
}

/* What follows a security block's targets: its context's ID and flags, then its source. */
static cw_eid read_security_source(cw_cbor_reader *reader)
{
    cw_eid source;
    cw_cbor_skip(reader);
    cw_cbor_read_uint(reader);
    cw_eid_read(reader, &source);
    return source;
}

cw_eid cw_block_security_source(const cw_block *block)
{
    cw_cbor_reader reader = {.rest = block->data};
    cw_cbor_skip(&reader);
    return read_security_source(&reader);
}

/* A target may be absent, as it is from a later fragment. Its number stays reserved. */
static void mark_target(cw_cbor_reader *reader, cw_bundle *bundle, bool encrypts)
{
    uint64_t number = cw_cbor_read_uint(reader);
    bundle->numbers_taken |= cw_block_number_bit(number);
    if (number == 0) {
        if (encrypts)
            cw_cbor_refuse(reader, "the primary block cannot be encrypted");
        bundle->primary_secured = true;
        return;
    }
    for (size_t i = 0; i < bundle->block_count; i++) {
        cw_block *target = &bundle->blocks[i];
        if (target->number != number)
            continue;
        if (encrypts && target->type == CW_BLOCK_CONFIDENTIALITY)
            cw_cbor_refuse(reader, "a confidentiality block cannot be encrypted");
        target->secured = true;
        target->encrypted |= encrypts;
    }
}

static void read_security(cw_cbor_reader *reader, cw_bundle *bundle, bool encrypts)
{
    cw_cbor_array targets = cw_cbor_open(reader);
    if (targets.count == 0 || targets.count > CW_BUNDLE_BLOCKS_MAX)
        cw_cbor_refuse(reader, "it has no targets, or more than a bundle has blocks");
    for (size_t i = 0; i < targets.count && !reader->problem; i++)
        mark_target(reader, bundle, encrypts);
    cw_cbor_close(reader, targets);
    read_security_source(reader);
    reader->rest.size = 0; /* parameters and results are for whoever holds the keys */
    bundle->has_security = true;
}

static void read_hop_count(cw_cbor_reader *reader, cw_bundle *bundle)
{
    cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "expected a limit and a count");
    bundle->hop_limit = cw_cbor_read_uint(reader);
    bundle->hop_count = cw_cbor_read_uint(reader);
    cw_cbor_close(reader, pair);
    if (bundle->hop_limit < 1 || bundle->hop_limit > HOP_LIMIT_MAX)
        cw_cbor_refuse(reader, "the hop limit is not between 1 and 255");
    bundle->has_hop_count = true;
}

/* [flags, priority, ordinal, label]. The type is for private use, so it may be another's block. */
static bool read_priority(cw_span data, cw_bundle *bundle)
{
    cw_cbor_reader reader = {.rest = data};
    cw_cbor_array array = cw_cbor_open_exactly(&reader, 4, "not ION's");
    cw_cbor_read_uint(&reader);
    uint64_t priority = cw_cbor_read_uint(&reader);
    cw_cbor_read_uint(&reader);
    cw_cbor_read_uint(&reader);
    cw_cbor_close(&reader, array);
    if (!cw_cbor_finish(&reader) || priority >= CW_PRIORITIES)
        return false;
    bundle->priority = (cw_priority)priority;
    return true;
}

static bool read_data(cw_bundle *bundle, cw_block *block, cw_error *error)
{
    cw_cbor_reader reader = {.rest = block->data};
    switch (block->type) {
    case CW_BLOCK_PREVIOUS_NODE:
        cw_eid_read(&reader, &bundle->previous_node);
        bundle->has_previous_node = true;
        break;
    case CW_BLOCK_AGE:
        bundle->age = cw_cbor_read_uint(&reader);
        bundle->has_age = true;
        break;
    case CW_BLOCK_HOP_COUNT:
        read_hop_count(&reader, bundle);
        break;
    case CW_BLOCK_INTEGRITY:
    case CW_BLOCK_CONFIDENTIALITY:
        read_security(&reader, bundle, block->type == CW_BLOCK_CONFIDENTIALITY);
        break;
    default:
        block->understood = block->type == CW_BLOCK_PAYLOAD || (block->type == CW_BLOCK_PRIORITY &&
                                                                read_priority(block->data, bundle));
        if (!block->understood)
            bundle->unprocessed_flags |= block->flags;
        return true;
    }
    block->understood = true;
    return cw_cbor_finish(&reader) || cw_block_fail(block, reader.problem, error);
}

bool cw_extensions_read(cw_bundle *bundle, cw_error *error)
{
    cw_block *end = bundle->blocks + bundle->block_count;
    bundle->priority = CW_PRIORITY_NORMAL;

    /* These come first, as they say which other blocks can be read. */
    for (cw_block *block = bundle->blocks; block < end; block++)
        if (block->type == CW_BLOCK_CONFIDENTIALITY && !read_data(bundle, block, error))
            return false;

    const uint64_t single =
        1 << CW_BLOCK_PREVIOUS_NODE | 1 << CW_BLOCK_AGE | 1 << CW_BLOCK_HOP_COUNT;
    uint64_t seen = 0;
    int unnumbered = 0;
    for (cw_block *block = bundle->blocks; block < end; block++) {
        uint64_t type = block->type < 64 ? UINT64_C(1) << block->type : 0;
        if (seen & single & type)
            return cw_block_fail(block, "a bundle may have only one such block", error);
        seen |= type;
        unnumbered += block->number == 0;
        if (!block->understood && !block->encrypted && !read_data(bundle, block, error))
            return false;
    }
    if (bundle->primary.created.time == 0 && !(seen & 1 << CW_BLOCK_AGE))
        return cw_fail(error, "the creation time is 0 and there is no bundle age block");
    if (bundle->has_security && __builtin_popcountll(~bundle->numbers_taken) <= unnumbered)
        return cw_fail(error, "security blocks name too many blocks that are not there");
    return true;
}
