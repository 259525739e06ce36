/* Runs each extension block through its handler, and checks the rules that span blocks. */
#include <inttypes.h>

#include "bundle/block_table.h"
#include "bundle/format.h"

bool cw_block_fail(const cw_block *block, const char *problem, cw_error *error)
{
    return cw_fail(error, "block %" PRIu64 " (%s): %s", block->number, cw_block_name(block->type),
                   problem);
}

static inline bool parse_data(cw_bundle *bundle, cw_block *block, const cw_block_handler *handler,
                              cw_error *error)
{
    cw_cbor_reader reader = {.rest = block->data};
    if (!handler || !handler->parse || !handler->parse(&reader, bundle)) {
        bundle->unprocessed_flags |= block->flags;
        return true;
    }
    block->understood = true;
    return cw_cbor_finish(&reader) || cw_block_fail(block, reader.problem, error);
}

static bool type_occurs_before(const cw_bundle *bundle, uint64_t type, const cw_block *end)
{
    for (const cw_block *block = bundle->blocks; block < end; block++)
        if (block->type == type)
            return true;
    return false;
}

bool cw_extensions_read(cw_bundle *bundle, unsigned options, cw_error *error)
{
    cw_block *payload = &bundle->blocks[bundle->block_count - 1];
    bundle->priority = CW_PRIORITY_NORMAL;

    /* Confidentiality blocks come first, since they say which other blocks can be read. */
    for (cw_block *block = bundle->blocks; block < payload; block++)
        if (block->type == CW_BLOCK_CONFIDENTIALITY &&
            !parse_data(bundle, block, cw_block_handler_of(block->type), error))
            return false;
    payload->understood = !payload->encrypted;

    int unnumbered = 0;
    for (cw_block *block = bundle->blocks; block < payload; block++) {
        const cw_block_handler *handler = cw_block_handler_of(block->type);
        if (handler && handler->only_one && type_occurs_before(bundle, block->type, block))
            return cw_block_fail(block, "a bundle may have only one such block", error);
        unnumbered += block->number == 0;
        if (!block->understood && !block->encrypted && !parse_data(bundle, block, handler, error))
            return false;
    }
    if (bundle->primary.created.time == 0 && !(options & CW_PARSE_ALLOW_AGELESS) &&
        !type_occurs_before(bundle, CW_BLOCK_AGE, payload))
        return cw_fail(error, "the creation time is 0 and there is no bundle age block");
    if (bundle->has_security && __builtin_popcountll(~bundle->numbers_taken) <= unnumbered)
        return cw_fail(error, "security blocks name too many blocks that are not there");
    return true;
}
