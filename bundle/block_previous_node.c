/* The Previous Node block (RFC 9171, 4.4.1). A hop removes it, and forward.c adds our own. */
#include "bundle/block_handler.h"

static bool parse(cw_cbor_reader *reader, cw_bundle *bundle)
{
    cw_eid_read(reader, &bundle->previous_node);
    bundle->has_previous_node = true;
    return true;
}

/* The block leaves this node only if BPSec keeps it from being removed. */
static bool check(const cw_bundle *bundle, const cw_block *block, cw_crossing crossing,
                  cw_error *error)
{
    return (crossing.leaving && !block->secured) ||
           cw_crossing_allows(crossing, &bundle->previous_node, "previous node", error);
}

static cw_block_action update(const cw_bundle *bundle, const cw_hop *hop, cw_cbor_writer *data)
{
    (void)bundle;
    (void)hop;
    (void)data;
    return CW_BLOCK_REMOVE;
}

const cw_block_handler cw_previous_node_handler = {
    .name = "previous node",
    .only_one = true,
    .parse = parse,
    .check = check,
    .update = update,
};
