/* The Bundle Age block (RFC 9171, 4.4.2). A hop adds the bundle's residence time to it. */
#include "base/memory.h"
#include "bundle/block_handler.h"

static bool parse(cw_cbor_reader *reader, cw_bundle *bundle)
{
    bundle->age = cw_cbor_read_uint(reader);
    bundle->has_age = true;
    return true;
}

static cw_block_action update(const cw_bundle *bundle, const cw_hop *hop, cw_cbor_writer *data)
{
    if (hop->dwell < CW_MILLISECOND)
        return CW_BLOCK_KEEP;
    uint64_t waited = (uint64_t)(hop->dwell / CW_MILLISECOND);
    cw_cbor_write_uint(data, bundle->age + CW_MIN(waited, UINT64_MAX - bundle->age));
    return CW_BLOCK_REPLACE;
}

const cw_block_handler cw_age_handler = {
    .name = "bundle age",
    .only_one = true,
    .in_every_fragment = true,
    .parse = parse,
    .update = update,
};
