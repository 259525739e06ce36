#include "cla/btpu/job.h"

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

static bool cut_symbols(cw_btpu_job *job, const cw_btpu_pdu *pdu)
{
    cw_btpu_code *code = &job->code;
    *code = cw_btpu_code_for(pdu, job->outgoing->bytes.size);
    size_t symbol_size = code->coding.symbol_size;
    if (CW_BTPU_SYMBOL_HEADER + symbol_size > cw_btpu_pdu_room(pdu))
        return false;

    job->repairs = cw_resize(job->repairs, code->blocks * code->repairs, symbol_size);
    job->last_index = code->symbols + code->stripes * code->blocks * code->repairs - 1;
    job->next_index = 0;
    return true;
}

bool cw_btpu_job_cut(cw_btpu_job *job, const cw_btpu_pdu *pdu)
{
    if (pdu->fec)
        return cut_symbols(job, pdu);

    size_t size = job->outgoing->bytes.size;
    size_t header = cw_btpu_message_first_header(pdu->wire, size);
    size_t room = cw_btpu_pdu_room(pdu);
    if (pdu->used && room < header + MIN_FIRST_SEGMENT)
        return false;

    /* draft-00 has no transfer of one segment, so something is always left for a second. */
    job->first_size = CW_MIN(room - header, size - 1);
    size_t stride = pdu->size - CW_BTPU_SEGMENT_HEADER;
    job->last_index = (uint32_t)((size - job->first_size - 1) / stride + 1);
    job->next_index = 0;
    return true;
}

cw_btpu_work cw_btpu_job_copy_work(const cw_btpu_job *job, const cw_btpu_pdu *pdu)
{
    uint64_t size = job->outgoing->bytes.size, messages = job->last_index + UINT64_C(1);
    if (pdu->fec)
        return (cw_btpu_work){messages,
                              size + messages * CW_BTPU_SYMBOL_HEADER +
                                  (messages - job->code.symbols) * job->code.coding.symbol_size};
    return (cw_btpu_work){messages, size + cw_btpu_message_first_header(pdu->wire, size) +
                                        (messages - 1) * CW_BTPU_SEGMENT_HEADER};
}

/*
 * Restarts stop once they have cost as much as finishing would, so every bundle gets through, for
 * at most twice its size. One that is being repeated would be delivered twice if it began again.
 */
bool cw_btpu_job_may_restart(const cw_btpu_job *job, uint64_t more)
{
    uint64_t remaining = (uint64_t)job->last_index - job->next_index + 1;
    return job->copies == 0 && remaining > more + CW_MAX(NEARLY_DONE, job->messages_spent + more);
}

static void move_on(cw_btpu_job *job)
{
    job->next_index = job->next_index == job->last_index ? 0 : job->next_index + 1;
}

static bool write_segment(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    cw_btpu_segment segment = {
        .transfer = job->number,
        .index = job->next_index,
        .last_index = job->last_index,
        .size = job->first_size,
        .bundle_size = job->outgoing->bytes.size,
    };
    size_t header = CW_BTPU_SEGMENT_HEADER;
    size_t offset = 0;
    if (segment.index == 0) {
        header = cw_btpu_message_first_header(pdu->wire, segment.bundle_size);
    } else {
        size_t stride = pdu->size - header;
        offset = job->first_size + (segment.index - 1) * stride;
        segment.size = CW_MIN(stride, segment.bundle_size - offset);
    }
    if (header + segment.size > cw_btpu_pdu_room(pdu))
        return false;

    uint8_t *out = cw_btpu_message_write_segment(pdu->data + pdu->used, pdu->wire, &segment);
    cw_chain_read(&job->outgoing->bytes, offset, out, segment.size);
    pdu->used += header + segment.size;
    move_on(job);
    return true;
}

static const uint8_t *repair_symbol(cw_btpu_job *job, uint32_t stripe, uint32_t place)
{
    const cw_btpu_code *code = &job->code;
    if (place == 0)
        cw_btpu_encode_stripe(code, stripe, &job->outgoing->bytes, job->repairs);
    size_t block = place % code->blocks, row = place / code->blocks;
    return job->repairs + (block * code->repairs + row) * code->coding.symbol_size;
}

static bool write_symbol(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    const cw_btpu_code *code = &job->code;
    uint32_t messages = code->stripe_symbols + code->blocks * code->repairs;
    uint32_t stripe = job->next_index / messages, place = job->next_index % messages;
    uint32_t sources = cw_btpu_code_stripe_symbols(code, stripe);

    cw_btpu_message symbol = {.transfer = job->number, .coding = code->coding};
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
        cw_chain_read(&job->outgoing->bytes, symbol.position * (size_t)code->coding.symbol_size,
                      out, symbol.data.size);
    else
        memcpy(out, repair_symbol(job, stripe, place - sources), symbol.data.size);
    pdu->used += CW_BTPU_SYMBOL_HEADER + symbol.data.size;
    move_on(job);
    return true;
}

bool cw_btpu_job_write(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    return pdu->fec ? write_symbol(job, pdu) : write_segment(job, pdu);
}
