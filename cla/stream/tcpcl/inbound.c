#include "cla/stream/tcpcl/inbound.h"

static bool is_receiving(const cw_tcpcl_incoming *transfer)
{
    return transfer->state == CW_TCPCL_INCOMING_RECEIVING;
}

static void drop_suspended(cw_tcpcl_inbound *inbound)
{
    inbound->session->shared->counters[CW_STREAM_INCOMPLETE] += is_receiving(&inbound->suspended);
    inbound->suspended.state = CW_TCPCL_INCOMING_NONE;
    cw_stream_body_skip(&inbound->suspended_body, 0);
}

void cw_tcpcl_inbound_free(cw_tcpcl_inbound *inbound)
{
    drop_suspended(inbound);
}

void cw_tcpcl_inbound_abandon(cw_tcpcl_inbound *inbound)
{
    cw_stream_session *session = inbound->session;
    inbound->closed = true;
    drop_suspended(inbound);
    session->shared->counters[CW_STREAM_INCOMPLETE] += is_receiving(&inbound->current);
    inbound->current.state = CW_TCPCL_INCOMING_SKIPPED;
    cw_stream_body_skip(&session->body, session->body.wanted);
}

static void send_refusal(cw_tcpcl_inbound *inbound)
{
    cw_tcpcl_message refusal = {CW_TCPCL_XFER_REFUSE, .reason = inbound->current.refusal,
                                .transfer = inbound->current.id};
    cw_tcpcl_replies_add(inbound->replies, &refusal);
}

static void skip(cw_tcpcl_inbound *inbound, const char *cause)
{
    inbound->current.state = CW_TCPCL_INCOMING_SKIPPED;
    cw_stream_session_decline(inbound->session, cause);
    cw_stream_body_skip(&inbound->session->body, 0);
}

static void refuse(cw_tcpcl_inbound *inbound, cw_tcpcl_refusal reason, const char *cause)
{
    skip(inbound, cause);
    inbound->current.state = CW_TCPCL_INCOMING_REFUSED;
    inbound->current.refusal = (uint8_t)reason;
    send_refusal(inbound);
}

static cw_tcpcl_message latest_ack(const cw_tcpcl_incoming *transfer)
{
    return (cw_tcpcl_message){CW_TCPCL_XFER_ACK, transfer->flags, .transfer = transfer->id,
                              .length = transfer->size};
}

/*
 * HDTN ignores both our transfer MRU and the refusal, and then matches no later acknowledgement
 * until each of these segments has one. Not even a new session frees it. So an agent that goes on
 * with an unacceptable transfer also gets those, each once the next segment begins.
 */
static void refuse_again(cw_tcpcl_inbound *inbound)
{
    cw_tcpcl_incoming *transfer = &inbound->current;
    send_refusal(inbound);
    transfer->unheeded =
        transfer->refusal == CW_TCPCL_REFUSE_NOT_ACCEPTABLE && !inbound->session->peer_is_causeway;
    if (transfer->unheeded) {
        cw_tcpcl_message ack = latest_ack(transfer);
        cw_tcpcl_replies_add(inbound->replies, &ack);
    }
}

/* Leaves the bundle with the peer, which is to send it again later. */
static void defer(cw_tcpcl_inbound *inbound, const char *cause)
{
    if (inbound->session->peer_is_causeway) {
        refuse(inbound, CW_TCPCL_REFUSE_NO_RESOURCES, cause);
        return;
    }
    skip(inbound, cause);
    /* A host that only sends would not take the bundle in a new session either. */
    if (inbound->session->shared->host.receive)
        inbound->replies->omitted = true;
}

static void suspend(cw_tcpcl_inbound *inbound)
{
    inbound->suspended = inbound->current;
    inbound->suspended_body = inbound->session->body;
    inbound->session->body.buffer = NULL;
}

static void resume(cw_tcpcl_inbound *inbound)
{
    if (is_receiving(&inbound->current))
        refuse(inbound, CW_TCPCL_REFUSE_RETRANSMIT, "another transfer was mixed into it");
    inbound->current = inbound->suspended;
    inbound->session->body = inbound->suspended_body;
    inbound->suspended.state = CW_TCPCL_INCOMING_NONE;
    inbound->suspended_body.buffer = NULL;
}

static void begin(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    const cw_stream_session *session = inbound->session;
    if (is_receiving(&inbound->current)) {
        if (session->peer_is_causeway && !is_receiving(&inbound->suspended))
            suspend(inbound);
        else
            refuse(inbound, CW_TCPCL_REFUSE_RETRANSMIT, "another transfer began before its end");
    }
    inbound->current =
        (cw_tcpcl_incoming){CW_TCPCL_INCOMING_RECEIVING, segment->transfer,
                            .has_total = segment->has_total, .total = segment->total};

    if (inbound->peer_terminated)
        refuse(inbound, CW_TCPCL_REFUSE_SESSION_TERMINATING, "the session is ending");
    else if (inbound->closed)
        skip(inbound, "the session is ending");
    else if (segment->items_fault)
        refuse(inbound, CW_TCPCL_REFUSE_EXTENSION_FAILURE, segment->items_fault);
    else if (!session->shared->host.receive)
        defer(inbound, CW_STREAM_SEND_ONLY);
    else if (session->shared->held)
        defer(inbound,
              "the store is full, and acknowledgements that would free it come after this");
}

/* Handles a segment that belongs to no transfer under way. */
static void reject_stray(cw_tcpcl_inbound *inbound)
{
    if (is_receiving(&inbound->current))
        refuse(inbound, CW_TCPCL_REFUSE_RETRANSMIT, "another transfer was mixed into it");
    /* A Causeway peer may resume a transfer before it reads that the transfer was refused. */
    if (!inbound->session->peer_is_causeway)
        cw_tcpcl_replies_reject(inbound->replies, CW_TCPCL_XFER_SEGMENT);
}

static const char *length_fault(const cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    const cw_tcpcl_incoming *transfer = &inbound->current;
    uint64_t most = inbound->session->shared->settings.max_bundle_size;
    if (transfer->total > most || segment->length > most - transfer->size)
        return CW_STREAM_TOO_LARGE;
    uint64_t size = transfer->size + segment->length;
    bool last = segment->flags & CW_TCPCL_END;
    if (transfer->has_total && (last ? size != transfer->total : size > transfer->total))
        return "its size differs from its Transfer Length";
    return NULL;
}

static void keep(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    const cw_tcpcl_incoming *transfer = &inbound->current;
    uint64_t max_size = inbound->session->shared->settings.max_bundle_size;
    if (transfer->has_total)
        max_size = transfer->total;
    else if (segment->flags & CW_TCPCL_END)
        max_size = transfer->size;
    cw_stream_body_expect(&inbound->session->body, segment->length, max_size);
}

void cw_tcpcl_inbound_segment(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    cw_tcpcl_incoming *current = &inbound->current;
    if (segment->flags & CW_TCPCL_START)
        begin(inbound, segment);
    else if (is_receiving(&inbound->suspended) && segment->transfer == inbound->suspended.id)
        resume(inbound);
    else if (current->state == CW_TCPCL_INCOMING_NONE || segment->transfer != current->id)
        reject_stray(inbound);
    else if (current->state == CW_TCPCL_INCOMING_REFUSED)
        refuse_again(inbound);

    const char *fault = is_receiving(current) ? length_fault(inbound, segment) : NULL;
    if (fault)
        refuse(inbound, CW_TCPCL_REFUSE_NOT_ACCEPTABLE, fault);
    if (segment->transfer == current->id) {
        current->size += segment->length;
        current->flags = segment->flags;
    }
    if (is_receiving(current))
        keep(inbound, segment);
    else
        cw_stream_body_skip(&inbound->session->body, segment->length);
}

static void deliver(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *ack, cw_ticks now)
{
    cw_stream_session *session = inbound->session;
    const cw_link_host *host = &session->shared->host;
    cw_buffer *bundle = cw_stream_body_finish(&session->body);
    inbound->current.state = CW_TCPCL_INCOMING_NONE;
    if (bundle) {
        session->last_bundle = now;
        host->receive(host->context, bundle, cw_tcpcl_replies_add_receipt(inbound->replies, ack));
    } else {
        cw_stream_session_decline(session, "it is empty");
        cw_tcpcl_replies_add(inbound->replies, ack);
    }
}

void cw_tcpcl_inbound_content_ended(cw_tcpcl_inbound *inbound, cw_ticks now)
{
    cw_tcpcl_incoming *transfer = &inbound->current;
    cw_tcpcl_message ack = latest_ack(transfer);
    if (transfer->state == CW_TCPCL_INCOMING_REFUSED && transfer->unheeded &&
        transfer->flags & CW_TCPCL_END) {
        cw_tcpcl_replies_add(inbound->replies, &ack);
        transfer->state = CW_TCPCL_INCOMING_NONE;
    }
    if (!is_receiving(transfer))
        return;
    if (inbound->session->body.lost)
        defer(inbound, CW_STREAM_NO_MEMORY);
    else if (transfer->flags & CW_TCPCL_END)
        deliver(inbound, &ack, now);
    else
        cw_tcpcl_replies_add(inbound->replies, &ack);
}
