#include "bundle/forward.h"

#include "bundle/format.h"

static uint64_t saturating_sum(uint64_t a, uint64_t b)
{
    return a > UINT64_MAX - b ? UINT64_MAX : a + b;
}

static bool is_dropped(const cw_block *block)
{
    return !block->secured && (block->type == CW_BLOCK_PREVIOUS_NODE ||
                               (!block->understood && block->flags & CW_BLOCK_ELSE_DISCARD));
}

static void write_extension(cw_cbor_writer *writer, const cw_bundle *bundle, const cw_block *block,
                            uint64_t number, cw_duration dwell)
{
    cw_block shape = *block;
    shape.number = number;
    uint64_t waited = dwell > 0 ? (uint64_t)(dwell / CW_MILLISECOND) : 0;
    if (block->type == CW_BLOCK_AGE && !block->secured && waited)
        cw_block_write_age(writer, &shape, saturating_sum(bundle->age, waited));
    else if (block->type == CW_BLOCK_HOP_COUNT && !block->secured)
        cw_block_write_hop_count(writer, &shape, bundle->hop_limit,
                                 saturating_sum(bundle->hop_count, 1));
    else
        cw_block_copy(writer, block, number);
}

static void write_previous_node(cw_cbor_writer *writer, const cw_hop *hop, uint64_t number)
{
    const cw_block shape = {.type = CW_BLOCK_PREVIOUS_NODE,
                            .number = number,
                            .flags = CW_BLOCK_ELSE_DISCARD,
                            .crc = CW_CRC_32C};
    uint8_t eid[CW_EID_CBOR_MAX];
    cw_block_write(writer, &shape, (cw_span){eid, cw_eid_encode(hop->node, hop->encoding, eid)});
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
        if (is_dropped(block))
            continue;
        bool renumber = !block->number && !bundle->has_security;
        write_extension(writer, bundle, block,
                        renumber ? cw_block_number_take(&taken) : block->number, hop->dwell);
        kept++;
    }
    /* The block is optional, so it never takes a bundle past what we would accept ourselves. */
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
