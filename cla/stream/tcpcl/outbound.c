#include "cla/stream/tcpcl/outbound.h"

#include "base/log.h"

/* What may be unanswered at once: enough for a peer that answers only from its disk. */
#define WINDOW_TRANSFERS 8192
#define WINDOW_BYTES (UINT64_C(64) << 20)

#define FIRST_PAUSE (100 * CW_MILLISECOND)
#define LONGEST_PAUSE (10 * CW_SECOND)

typedef struct cw_tcpcl_transfer {
    cw_list node;
    cw_outgoing *outgoing;
    uint64_t id;
    size_t offset; /* of its next segment */
    uint64_t end;  /* the place in the stream after its latest segment */
    cw_outgoing_outcome outcome;
} transfer;

void cw_tcpcl_outbound_init(cw_tcpcl_outbound *outbound, cw_stream_session *session)
{
    *outbound = (cw_tcpcl_outbound){.session = session, .pause = FIRST_PAUSE, .resume = CW_ALWAYS};
    cw_list_init(&outbound->unanswered);
    cw_list_init(&outbound->answered);
}

static void conclude(transfer *it)
{
    it->outgoing->done(it->outgoing, it->outcome);
    free(it);
}

void cw_tcpcl_outbound_free(cw_tcpcl_outbound *outbound)
{
    cw_list returned;
    cw_list_init(&returned);
    CW_LIST_EACH(each, &outbound->unanswered, transfer, node) {
        cw_list_append(&returned, &each->outgoing->node);
        free(each);
    }
    cw_outgoing_finish_all(&returned, CW_OUTGOING_RETURNED);
    CW_LIST_EACH(each, &outbound->answered, transfer, node)
        conclude(each);
}

static bool begin(cw_tcpcl_outbound *outbound, cw_ticks now)
{
    if (outbound->count >= WINDOW_TRANSFERS || outbound->bytes >= WINDOW_BYTES ||
        now < outbound->resume)
        return false;
    cw_outgoing *outgoing = cw_stream_session_pull(outbound->session);
    if (!outgoing)
        return false;
    transfer *it = cw_resize(NULL, 1, sizeof *it);
    *it = (transfer){.outgoing = outgoing, .id = outbound->next_id++};
    cw_list_append(&outbound->unanswered, &it->node);
    outbound->count++;
    outbound->bytes += outgoing->bytes.size;
    outbound->current = it;
    return true;
}

static void add_segment(cw_tcpcl_outbound *outbound, cw_stream_batch *batch)
{
    transfer *it = outbound->current;
    const cw_chain *bundle = &it->outgoing->bytes;
    size_t size = CW_MIN(bundle->size - it->offset, outbound->segment_size);
    bool first = it->offset == 0, last = it->offset + size == bundle->size;
    cw_tcpcl_message head = {
        .type = CW_TCPCL_XFER_SEGMENT,
        .flags = (uint8_t)((first ? CW_TCPCL_START : 0) | (last ? CW_TCPCL_END : 0)),
        .transfer = it->id,
        .length = size,
        .has_total = first && !last,
        .total = bundle->size,
    };
    cw_chain content = cw_chain_slice(bundle, it->offset, size);
    cw_tcpcl_encode(&head, batch);
    cw_stream_batch_lend(batch, &content);
    it->offset += size;
    it->end = batch->queued;
    if (last)
        outbound->current = NULL;
}

void cw_tcpcl_outbound_fill(cw_tcpcl_outbound *outbound, size_t budget, cw_ticks now)
{
    cw_stream_batch *batch = &outbound->session->batch;
    while (cw_stream_batch_size(batch) < budget && cw_stream_batch_has_room(batch) &&
           (outbound->current || begin(outbound, now)))
        add_segment(outbound, batch);
}

void cw_tcpcl_outbound_wrote(cw_tcpcl_outbound *outbound)
{
    CW_LIST_EACH(each, &outbound->answered, transfer, node) {
        if (each->end <= outbound->session->batch.written) {
            cw_list_remove(&each->node);
            conclude(each);
        }
    }
}

static void settle(cw_tcpcl_outbound *outbound, transfer *it, cw_outgoing_outcome outcome)
{
    if (outbound->current == it)
        outbound->current = NULL;
    outbound->count--;
    outbound->bytes -= it->outgoing->bytes.size;
    it->outcome = outcome;
    cw_list_remove(&it->node);
    if (it->end <= outbound->session->batch.written)
        conclude(it);
    else
        cw_list_append(&outbound->answered, &it->node);
}

static cw_outgoing_outcome outcome_of_refusal(cw_tcpcl_outbound *outbound, uint8_t reason,
                                              cw_ticks now)
{
    cw_stream_commons *commons = outbound->session->commons;
    if (reason == CW_TCPCL_REFUSE_COMPLETED)
        return CW_OUTGOING_ACKNOWLEDGED;
    commons->counters[CW_STREAM_REFUSALS]++;
    cw_log_info("link %s: the peer refused a bundle (%s)", commons->settings.name,
                cw_tcpcl_refusal_name(reason));
    if (reason == CW_TCPCL_REFUSE_NOT_ACCEPTABLE || reason == CW_TCPCL_REFUSE_EXTENSION_FAILURE)
        return CW_OUTGOING_REFUSED;
    if (now >= outbound->resume) {
        outbound->resume = now + outbound->pause;
        outbound->pause = CW_MIN(2 * outbound->pause, LONGEST_PAUSE);
    }
    return CW_OUTGOING_RETURNED;
}

static transfer *find(cw_tcpcl_outbound *outbound, uint64_t id)
{
    CW_LIST_EACH(each, &outbound->unanswered, transfer, node)
        if (each->id >= id)
            return each->id == id ? each : NULL;
    return NULL;
}

bool cw_tcpcl_outbound_answer(cw_tcpcl_outbound *outbound, const cw_tcpcl_message *answer,
                              cw_ticks now)
{
    if (answer->transfer >= outbound->next_id)
        return false;
    transfer *it = find(outbound, answer->transfer);
    if (!it)
        return true; /* each segment of a refused transfer may get an answer */

    if (answer->type == CW_TCPCL_XFER_REFUSE) {
        settle(outbound, it, outcome_of_refusal(outbound, answer->reason, now));
        return true;
    }
    /* The length decides, since not every peer echoes the flags. */
    if (answer->length > it->offset)
        return false;
    if (answer->length < it->outgoing->bytes.size)
        return !(answer->flags & CW_TCPCL_END);
    outbound->pause = FIRST_PAUSE;
    settle(outbound, it, CW_OUTGOING_ACKNOWLEDGED);
    return true;
}
