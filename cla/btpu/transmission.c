#include "cla/btpu/transmission.h"

#include "cla/btpu/encoder.h"

enum {
    /* A smaller first segment would be mostly header, and one more message that can be lost. */
    MIN_FIRST_SEGMENT = 32,

    /* A transfer with no more segments to go than this is always finished, never restarted. */
    NEARLY_DONE = 16,
};

cw_btpu_code cw_btpu_code_for(const cw_btpu_pdu *pdu, uint64_t size)
{
    uint64_t symbol_size = CW_MIN(CW_MIN(size, pdu->size - CW_BTPU_SYMBOL_HEADER), UINT16_MAX);
    cw_btpu_code code;
    cw_btpu_code_init(&code,
                      (cw_btpu_coding){(uint32_t)size, (uint16_t)symbol_size, (uint8_t)pdu->fec});
    return code;
}

static bool plan_symbols(cw_btpu_transmission *transmission, const cw_btpu_pdu *pdu)
{
    cw_btpu_code *code = &transmission->code;
    *code = cw_btpu_code_for(pdu, transmission->outgoing->bytes.size);
    size_t symbol_size = code->coding.symbol_size;
    if (CW_BTPU_SYMBOL_HEADER + symbol_size > cw_btpu_pdu_room(pdu))
        return false;

    transmission->repairs =
        cw_resize(transmission->repairs, code->blocks * code->repairs, symbol_size);
    transmission->last_index = code->symbols + code->stripes * code->blocks * code->repairs - 1;
    transmission->next_index = 0;
    return true;
}

bool cw_btpu_transmission_plan(cw_btpu_transmission *transmission, const cw_btpu_pdu *pdu)
{
    if (pdu->fec)
        return plan_symbols(transmission, pdu);

    size_t size = transmission->outgoing->bytes.size;
    size_t header = cw_btpu_message_first_header(pdu->wire, size);
    size_t room = cw_btpu_pdu_room(pdu);
    if (pdu->used && room < header + MIN_FIRST_SEGMENT)
        return false;

    /* draft-00 has no transfer of one segment, so something is always left for a second. */
    transmission->first_size = CW_MIN(room - header, size - 1);
    size_t stride = pdu->size - CW_BTPU_SEGMENT_HEADER;
    transmission->last_index = (uint32_t)((size - transmission->first_size - 1) / stride + 1);
    transmission->next_index = 0;
    return true;
}

cw_btpu_work cw_btpu_transmission_copy_work(const cw_btpu_transmission *transmission,
                                            const cw_btpu_pdu *pdu)
{
    size_t size = transmission->outgoing->bytes.size;
    uint64_t messages = transmission->last_index + UINT64_C(1);
    if (pdu->fec)
        return (cw_btpu_work){messages, size + messages * CW_BTPU_SYMBOL_HEADER +
                                            (messages - transmission->code.symbols) *
                                                transmission->code.coding.symbol_size};
    return (cw_btpu_work){messages, size + cw_btpu_message_first_header(pdu->wire, size) +
                                        (messages - 1) * CW_BTPU_SEGMENT_HEADER};
}

/*
 * Restarts stop once they have cost as much as finishing would, so every bundle gets through, for
 * at most twice its size. One that is being repeated would be delivered twice if it began again.
 */
bool cw_btpu_transmission_may_restart(const cw_btpu_transmission *transmission, uint64_t more)
{
    uint64_t remaining = (uint64_t)transmission->last_index - transmission->next_index + 1;
    return transmission->copies == 0 &&
           remaining > more + CW_MAX(NEARLY_DONE, transmission->messages_spent + more);
}

static void advance_index(cw_btpu_transmission *transmission)
{
    transmission->next_index =
        transmission->next_index == transmission->last_index ? 0 : transmission->next_index + 1;
}

static bool write_segment(cw_btpu_transmission *transmission, cw_btpu_pdu *pdu)
{
    cw_btpu_segment segment = {
        .transfer = transmission->number,
        .index = transmission->next_index,
        .last_index = transmission->last_index,
        .size = transmission->first_size,
        .bundle_size = transmission->outgoing->bytes.size,
    };
    size_t header = CW_BTPU_SEGMENT_HEADER;
    size_t offset = 0;
    if (segment.index == 0) {
        header = cw_btpu_message_first_header(pdu->wire, segment.bundle_size);
    } else {
        size_t stride = pdu->size - header;
        offset = transmission->first_size + (segment.index - 1) * stride;
        segment.size = CW_MIN(stride, segment.bundle_size - offset);
    }
    if (header + segment.size > cw_btpu_pdu_room(pdu))
        return false;

    uint8_t *out = cw_btpu_message_write_segment(pdu->data + pdu->used, pdu->wire, &segment);
    cw_chain_read(&transmission->outgoing->bytes, offset, out, segment.size);
    pdu->used += header + segment.size;
    advance_index(transmission);
    return true;
}

static const uint8_t *repair_symbol(cw_btpu_transmission *transmission, uint32_t stripe,
                                    uint32_t place)
{
    const cw_btpu_code *code = &transmission->code;
    if (place == 0)
        cw_btpu_encode_stripe(code, stripe, &transmission->outgoing->bytes, transmission->repairs);
    size_t block = place % code->blocks, row = place / code->blocks;
    return transmission->repairs + (block * code->repairs + row) * code->coding.symbol_size;
}

static bool write_symbol(cw_btpu_transmission *transmission, cw_btpu_pdu *pdu)
{
    const cw_btpu_code *code = &transmission->code;
    uint32_t messages = code->stripe_symbols + code->blocks * code->repairs;
    uint32_t stripe = transmission->next_index / messages,
             place = transmission->next_index % messages;
    uint32_t sources = cw_btpu_code_stripe_symbols(code, stripe);

    cw_btpu_message symbol = {.transfer = transmission->number, .coding = code->coding};
    if (place < sources) {
        symbol.kind = CW_BTPU_SOURCE;
        symbol.position = stripe * code->stripe_symbols + place;
        symbol.data.size = cw_btpu_code_symbol_size(code, symbol.position);
    } else {
        symbol.kind = CW_BTPU_REPAIR;
        symbol.position = stripe * CW_BTPU_STRIPE_REPAIRS + place - sources;
        symbol.data.size = code->coding.symbol_size;
    }
    if (CW_BTPU_SYMBOL_HEADER + symbol.data.size > cw_btpu_pdu_room(pdu))
        return false;

    uint8_t *out = cw_btpu_message_write_symbol(pdu->data + pdu->used, &symbol);
    if (symbol.kind == CW_BTPU_SOURCE)
        cw_chain_read(&transmission->outgoing->bytes,
                      symbol.position * (size_t)code->coding.symbol_size, out, symbol.data.size);
    else
        memcpy(out, repair_symbol(transmission, stripe, place - sources), symbol.data.size);
    pdu->used += CW_BTPU_SYMBOL_HEADER + symbol.data.size;
    advance_index(transmission);
    return true;
}

bool cw_btpu_transmission_write(cw_btpu_transmission *transmission, cw_btpu_pdu *pdu)
{
    return pdu->fec ? write_symbol(transmission, pdu) : write_segment(transmission, pdu);
}
