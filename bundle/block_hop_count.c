/* The Hop Count block (RFC 9171, 4.4.3). Each hop adds one to its count. */
#include "bundle/block_handler.h"
#include "bundle/format.h"

enum {
    HOP_LIMIT_MAX = 255
};

static bool parse(cw_cbor_reader *reader, cw_bundle *bundle)
{
    cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "expected a limit and a count");
    bundle->hop_limit = cw_cbor_read_uint(reader);
    bundle->hop_count = cw_cbor_read_uint(reader);
    cw_cbor_close(reader, pair);
    if (bundle->hop_limit < 1 || bundle->hop_limit > HOP_LIMIT_MAX)
        cw_cbor_refuse(reader, "the hop limit is not between 1 and 255");
    bundle->has_hop_count = true;
    return true;
}

static cw_block_action update(const cw_bundle *bundle, const cw_hop *hop, cw_cbor_writer *data)
{
    (void)hop;
    cw_pair_write(data, bundle->hop_limit, bundle->hop_count + (bundle->hop_count < UINT64_MAX));
    return CW_BLOCK_REPLACE;
}

const cw_block_handler cw_hop_count_handler = {
    .name = "hop count",
    .only_one = true,
    .in_every_fragment = true,
    .parse = parse,
    .update = update,
};
