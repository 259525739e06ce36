/* ION's quality-of-service block, whose data is [flags, priority, ordinal, label]. */
#include "bundle/block_handler.h"

/* The type is for private use, so data of any other form belongs to some other extension. */
static bool parse(cw_cbor_reader *reader, cw_bundle *bundle)
{
    cw_cbor_array array = cw_cbor_open_exactly(reader, 4, "expected four numbers");
    cw_cbor_read_uint(reader);
    uint64_t priority = cw_cbor_read_uint(reader);
    cw_cbor_read_uint(reader);
    cw_cbor_read_uint(reader);
    cw_cbor_close(reader, array);
    if (!cw_cbor_finish(reader) || priority >= CW_PRIORITIES)
        return false;
    bundle->priority = (cw_priority)priority;
    return true;
}

const cw_block_handler cw_priority_handler = {
    .name = "priority",
    .in_every_fragment = true,
    .parse = parse,
};
