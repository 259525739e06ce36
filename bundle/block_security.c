/*
 * The integrity and confidentiality blocks of BPSec (RFC 9172). Only their targets and security
 * source are read here, so that a hop leaves the targets as they are. security/ reads the rest.
 */
#include "bundle/block_handler.h"
#include "bundle/format.h"

/* The security source follows the targets, the context's ID and the context's flags. */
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
    reader->rest.size = 0; /* only a node with the keys can use the parameters and results */
    bundle->has_security = true;
}

static bool parse_integrity(cw_cbor_reader *reader, cw_bundle *bundle)
{
    read_security(reader, bundle, false);
    return true;
}

static bool parse_confidentiality(cw_cbor_reader *reader, cw_bundle *bundle)
{
    read_security(reader, bundle, true);
    return true;
}

static bool check(const cw_bundle *bundle, const cw_block *block, cw_crossing crossing,
                  cw_error *error)
{
    (void)bundle;
    cw_eid source = cw_block_security_source(block);
    return cw_crossing_allows(crossing, &source, "security source", error);
}

const cw_block_handler cw_integrity_handler = {
    .name = "integrity",
    .parse = parse_integrity,
    .check = check,
};

const cw_block_handler cw_confidentiality_handler = {
    .name = "confidentiality",
    .parse = parse_confidentiality,
    .check = check,
};
