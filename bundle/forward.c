#include "bundle/forward.h"

#include "bundle/block_table.h"
#include "bundle/format.h"

static cw_block_action choose_action(const cw_bundle *bundle, const cw_block *block,
                                     const cw_hop *hop, cw_cbor_writer *data)
{
    if (block->secured)
        return CW_BLOCK_KEEP;
    if (!block->understood)
        return block->flags & CW_BLOCK_ELSE_DISCARD ? CW_BLOCK_REMOVE : CW_BLOCK_KEEP;
    const cw_block_handler *handler = cw_block_handlers[block->type];
    return handler->update ? handler->update(bundle, hop, data) : CW_BLOCK_KEEP;
}

static void write_previous_node(cw_cbor_writer *writer, const cw_hop *hop, uint64_t number)
{
    const cw_block header = {.type = CW_BLOCK_PREVIOUS_NODE,
                             .number = number,
                             .flags = CW_BLOCK_ELSE_DISCARD,
                             .crc = CW_CRC_32C};
    uint8_t eid[CW_EID_CBOR_MAX];
    cw_block_write(writer, &header, (cw_span){eid, cw_eid_encode(hop->node, hop->encoding, eid)});
}

static void write_extensions(cw_cbor_writer *writer, const cw_bundle *bundle, const cw_hop *hop)
{
    bool name_us = hop->node && !cw_eid_same_node(hop->node, &bundle->primary.source);
    uint64_t taken = bundle->numbers_taken, previous_number = 0;
    size_t kept = 1;
    for (const cw_block *block = bundle->blocks; block->type != CW_BLOCK_PAYLOAD; block++) {
        if (block->type == CW_BLOCK_PREVIOUS_NODE) {
            previous_number = block->number;
            name_us &= !block->secured;
        }
        uint8_t room[CW_BLOCK_UPDATE_MAX];
        cw_cbor_writer data = {.data = room, .capacity = sizeof room};
        cw_block_action action = choose_action(bundle, block, hop, &data);
        if (action == CW_BLOCK_REMOVE)
            continue;
        bool renumber = !block->number && !bundle->has_security;
        uint64_t number = renumber ? cw_block_number_take(&taken) : block->number;
        if (action == CW_BLOCK_REPLACE)
            cw_block_rewrite(writer, block, number, cw_cbor_written(&data));
        else
            cw_block_copy(writer, block, number);
        kept++;
    }
    /* Previous Node is optional, so it is left out if it would exceed our own limit on blocks. */
    if (name_us && kept < CW_BUNDLE_BLOCKS_MAX)
        write_previous_node(writer, hop,
                            previous_number ? previous_number : cw_block_number_take(&taken));
}

size_t cw_bundle_forward(const cw_bundle *bundle, const cw_hop *hop, uint8_t *room, size_t capacity,
                         cw_chain *chain)
{
    cw_cbor_writer writer = {.data = room, .capacity = capacity};
    write_extensions(&writer, bundle, hop);

    cw_span payload_block = cw_bundle_payload_block(bundle)->bytes;
    cw_span front = {bundle->bytes.data, 1 + bundle->primary_bytes.size};
    cw_span back = {payload_block.data, payload_block.size + 1};
    if (cw_cbor_fits(&writer)) {
        *chain = cw_chain_of(front);
        cw_chain_add(chain, cw_cbor_written(&writer));
        cw_chain_add(chain, back);
    } else {
        *chain = (cw_chain){.size = front.size + writer.size + back.size};
    }
    return writer.size;
}
