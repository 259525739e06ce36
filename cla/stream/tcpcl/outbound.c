#include "cla/stream/tcpcl/outbound.h"

#include "base/log.h"
#include "base/spare.h"

/* This much may be unanswered at once, which is enough for a peer that answers from its disk. */
#define WINDOW_TRANSFERS 8192
#define WINDOW_BYTES (UINT64_C(64) << 20)

/* No answer can pass a segment, so a segment takes a tenth of a second at most at `rate`. */
#define SEGMENTS_A_SECOND 10
#define SMALLEST_SEGMENT UINT64_C(1024)

#define FIRST_PAUSE (100 * CW_MILLISECOND)
#define LONGEST_PAUSE (10 * CW_SECOND)

typedef struct cw_tcpcl_transfer {
    cw_list node;
    cw_table_node by_id; /* its hash is the ID itself, which no peer can choose */
    cw_outgoing *outgoing;
    uint64_t id;
    bool expedited;
    size_t offset; /* where its next segment starts in the bundle */
    uint64_t end;  /* the stream offset after its latest segment */
    cw_outgoing_outcome outcome;
} transfer;

void cw_tcpcl_outbound_init(cw_tcpcl_outbound *outbound, cw_stream_session *session)
{
    *outbound = (cw_tcpcl_outbound){
        .session = session, .segment_mru = UINT64_MAX, .pause = FIRST_PAUSE, .resume = CW_ALWAYS};
    cw_list_init(&outbound->unanswered);
    cw_list_init(&outbound->answered);
}

static void conclude(transfer *it)
{
    it->outgoing->done(it->outgoing, it->outcome);
    cw_spare_give(it);
}

void cw_tcpcl_outbound_free(cw_tcpcl_outbound *outbound)
{
    cw_list returned;
    cw_list_init(&returned);
    CW_LIST_EACH(each, &outbound->unanswered, transfer, node) {
        cw_list_append(&returned, &each->outgoing->node);
        free(each);
    }
    cw_table_free(&outbound->by_id);
    cw_outgoing_finish_all(&returned, CW_OUTGOING_RETURNED);
    CW_LIST_EACH(each, &outbound->answered, transfer, node)
        conclude(each);
}

static uint64_t segment_size(const cw_tcpcl_outbound *outbound, const cw_link_settings *settings)
{
    uint64_t paced = CW_MAX(settings->rate / 8 / SEGMENTS_A_SECOND, SMALLEST_SEGMENT);
    if (!outbound)
        return CW_MIN(paced, CW_STREAM_BURST_MAX);
    return CW_MIN(paced, CW_MIN(outbound->segment_mru, outbound->session->burst.size));
}

/* Expedited bundles have a window of their own, so that one huge bulk bundle cannot shut it. */
static bool window_is_open(const cw_tcpcl_outbound *outbound, bool expedited)
{
    const cw_tcpcl_window *window = expedited ? &outbound->expedited_window : &outbound->window;
    return window->count < WINDOW_TRANSFERS && window->bytes < WINDOW_BYTES;
}

static transfer *begin(cw_tcpcl_outbound *outbound, cw_priority priority, cw_ticks now)
{
    bool expedited = priority == CW_PRIORITY_EXPEDITED;
    if (!window_is_open(outbound, expedited) || now < outbound->resume)
        return NULL;
    cw_outgoing *outgoing = cw_stream_session_pull(outbound->session, priority);
    if (!outgoing)
        return NULL;
    transfer *it = cw_spare_new(sizeof *it);
    *it = (transfer){.outgoing = outgoing, .id = outbound->next_id++, .expedited = expedited};
    cw_list_append(&outbound->unanswered, &it->node);
    cw_table_insert(&outbound->by_id, &it->by_id, it->id);
    outbound->window.count++;
    outbound->window.bytes += outgoing->bytes.size;
    if (expedited) {
        outbound->expedited_window.count++;
        outbound->expedited_window.bytes += outgoing->bytes.size;
    }
    return it;
}

/* Returns the transfer whose segment goes next, or NULL. It begins a transfer if it can. */
static transfer *next_transfer(cw_tcpcl_outbound *outbound, cw_ticks now)
{
    if (!outbound->expedited && (!outbound->ordinary || outbound->session->peer_is_causeway))
        outbound->expedited = begin(outbound, CW_PRIORITY_EXPEDITED, now);
    if (outbound->expedited)
        return outbound->expedited;
    if (!outbound->ordinary)
        outbound->ordinary = begin(outbound, CW_PRIORITY_NORMAL, now);
    if (!outbound->ordinary)
        outbound->ordinary = begin(outbound, CW_PRIORITY_BULK, now);
    return outbound->ordinary;
}

static void stop_segmenting(cw_tcpcl_outbound *outbound, const transfer *it)
{
    if (outbound->ordinary == it)
        outbound->ordinary = NULL;
    if (outbound->expedited == it)
        outbound->expedited = NULL;
}

static void add_segment(cw_tcpcl_outbound *outbound, transfer *it, uint64_t max_size)
{
    cw_stream_batch *batch = &outbound->session->batch;
    const cw_chain *bundle = &it->outgoing->bytes;
    size_t size = (size_t)CW_MIN(bundle->size - it->offset, max_size);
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
    cw_stream_batch_add_content(batch, &content);
    it->offset += size;
    it->end = outbound->content_end = batch->queued;
    if (last)
        stop_segmenting(outbound, it);
}

void cw_tcpcl_outbound_fill(cw_tcpcl_outbound *outbound, size_t budget, cw_ticks now)
{
    const cw_stream_batch *batch = &outbound->session->batch;
    uint64_t max_size = segment_size(outbound, &outbound->session->shared->settings);
    transfer *it;
    while (cw_stream_batch_size(batch) < budget && cw_stream_batch_has_room(batch) &&
           (it = next_transfer(outbound, now)))
        add_segment(outbound, it, max_size);
}

static uint64_t size_in_segments(uint64_t content, uint64_t max_size)
{
    return content + (content + max_size - 1) / max_size * CW_TCPCL_SEGMENT_HEAD;
}

static uint64_t bytes_left(const transfer *it, uint64_t max_size)
{
    return it ? size_in_segments(it->outgoing->bytes.size - it->offset, max_size) : 0;
}

uint64_t cw_tcpcl_outbound_bytes_to_send(const cw_tcpcl_outbound *outbound,
                                         const cw_link_settings *settings, cw_priority priority,
                                         uint64_t size)
{
    uint64_t max_size = segment_size(outbound, settings);
    uint64_t bytes = size_in_segments(size, max_size) + CW_TCPCL_ITEMS_LENGTH +
                     (size > max_size ? CW_TCPCL_TOTAL_ITEM : 0);
    if (!outbound)
        return bytes;
    bool overtakes = priority == CW_PRIORITY_EXPEDITED && outbound->session->peer_is_causeway;
    return bytes + bytes_left(outbound->expedited, max_size) +
           (overtakes ? 0 : bytes_left(outbound->ordinary, max_size));
}

uint64_t cw_tcpcl_outbound_unbatched(const cw_tcpcl_outbound *outbound, const cw_outgoing *outgoing)
{
    const transfer *begun[] = {outbound->ordinary, outbound->expedited};
    for (size_t i = 0; i < CW_COUNT(begun); i++)
        if (begun[i] && begun[i]->outgoing == outgoing)
            return outgoing->bytes.size - begun[i]->offset;
    return 0;
}

bool cw_tcpcl_outbound_is_written(const cw_tcpcl_outbound *outbound)
{
    return !outbound->ordinary && !outbound->expedited &&
           outbound->content_end <= outbound->session->batch.written;
}

bool cw_tcpcl_outbound_awaits_before(const cw_tcpcl_outbound *outbound, uint64_t id)
{
    const transfer *oldest = CW_LIST_FIRST(&outbound->unanswered, transfer, node);
    return oldest && oldest->id < id;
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
    stop_segmenting(outbound, it);
    outbound->window.count--;
    outbound->window.bytes -= it->outgoing->bytes.size;
    if (it->expedited) {
        outbound->expedited_window.count--;
        outbound->expedited_window.bytes -= it->outgoing->bytes.size;
    }
    cw_table_remove(&outbound->by_id, &it->by_id);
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
    cw_stream_shared *shared = outbound->session->shared;
    if (reason == CW_TCPCL_REFUSE_COMPLETED)
        return CW_OUTGOING_ACKNOWLEDGED;
    shared->counters[CW_STREAM_REFUSALS]++;
    /* A Causeway peer refuses single bundles, and the host backs off for each destination. */
    if (reason == CW_TCPCL_REFUSE_NO_RESOURCES && outbound->session->peer_is_causeway) {
        cw_log_debug("link %s: the peer has no room for a bundle", shared->settings.name);
        return CW_OUTGOING_NO_ROOM;
    }
    cw_log_info("link %s: the peer refused a bundle (%s)", shared->settings.name,
                cw_tcpcl_refusal_name(reason));
    if (reason == CW_TCPCL_REFUSE_NOT_ACCEPTABLE || reason == CW_TCPCL_REFUSE_EXTENSION_FAILURE)
        return CW_OUTGOING_REFUSED;
    if (now >= outbound->resume) {
        outbound->resume = now + outbound->pause;
        outbound->pause = CW_MIN(2 * outbound->pause, LONGEST_PAUSE);
    }
    return CW_OUTGOING_RETURNED;
}

bool cw_tcpcl_outbound_answer(cw_tcpcl_outbound *outbound, const cw_tcpcl_message *answer,
                              cw_ticks now)
{
    if (answer->transfer >= outbound->next_id)
        return false;
    cw_table_node *node = cw_table_find(&outbound->by_id, answer->transfer);
    if (!node)
        return true; /* Each segment of a refused transfer may get an answer. */

    transfer *it = CW_CONTAINER(node, transfer, by_id);
    if (answer->type == CW_TCPCL_XFER_REFUSE) {
        settle(outbound, it, outcome_of_refusal(outbound, answer->reason, now));
        return true;
    }
    /* The length shows whether the transfer is complete, since not every peer echoes the flags. */
    if (answer->length > it->offset)
        return false;
    outbound->session->carried_data = true;
    if (answer->length < it->outgoing->bytes.size)
        return !(answer->flags & CW_TCPCL_END);
    outbound->pause = FIRST_PAUSE;
    settle(outbound, it, CW_OUTGOING_ACKNOWLEDGED);
    return true;
}
