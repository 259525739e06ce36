#include "cla/stream/tcpcl/inbound.h"

static void send_refusal(cw_tcpcl_inbound *inbound)
{
    cw_tcpcl_replies_add(inbound->replies,
                         &(cw_tcpcl_message){CW_TCPCL_XFER_REFUSE, .reason = inbound->refusal,
                                             .transfer = inbound->transfer});
}

static void refuse(cw_tcpcl_inbound *inbound, cw_tcpcl_refusal reason, const char *cause)
{
    inbound->state = CW_TCPCL_INBOUND_REFUSED;
    inbound->refusal = (uint8_t)reason;
    cw_stream_session_decline(inbound->session, cause);
    cw_stream_body_skip(&inbound->session->body, 0);
    send_refusal(inbound);
}

static void begin(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    const cw_stream_session *session = inbound->session;
    if (inbound->state == CW_TCPCL_INBOUND_RECEIVING)
        refuse(inbound, CW_TCPCL_REFUSE_RETRANSMIT, "another transfer began before its end");
    inbound->state = CW_TCPCL_INBOUND_RECEIVING;
    inbound->transfer = segment->transfer;
    inbound->size = 0;
    inbound->has_total = segment->has_total;
    inbound->total = segment->total;

    if (session->state == CW_STREAM_ENDING)
        refuse(inbound, CW_TCPCL_REFUSE_SESSION_TERMINATING, "the session is ending");
    else if (segment->items_fault)
        refuse(inbound, CW_TCPCL_REFUSE_EXTENSION_FAILURE, segment->items_fault);
    else if (session->commons->held)
        refuse(inbound, CW_TCPCL_REFUSE_NO_RESOURCES,
               "the store is full, and acknowledgements that would free it come after this");
}

static const char *length_fault(const cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    uint64_t most = inbound->session->commons->settings.max_bundle_size;
    if (inbound->total > most || segment->length > most - inbound->size)
        return CW_STREAM_TOO_LARGE;
    uint64_t size = inbound->size + segment->length;
    bool last = segment->flags & CW_TCPCL_END;
    if (inbound->has_total && (last ? size != inbound->total : size > inbound->total))
        return "its size differs from its Transfer Length";
    return last && size == 0 ? "it is empty" : NULL;
}

static void keep(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    uint64_t ceiling = inbound->session->commons->settings.max_bundle_size;
    inbound->size += segment->length;
    inbound->flags = segment->flags;
    if (inbound->has_total)
        ceiling = inbound->total;
    else if (segment->flags & CW_TCPCL_END)
        ceiling = inbound->size;
    cw_stream_body_expect(&inbound->session->body, segment->length, ceiling);
}

void cw_tcpcl_inbound_segment(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment)
{
    bool stray = false;
    if (segment->flags & CW_TCPCL_START)
        begin(inbound, segment);
    else if (inbound->state == CW_TCPCL_INBOUND_IDLE || segment->transfer != inbound->transfer)
        stray = true;
    else if (inbound->state == CW_TCPCL_INBOUND_REFUSED)
        send_refusal(inbound);

    if (inbound->state == CW_TCPCL_INBOUND_RECEIVING) {
        const char *fault =
            stray ? "another transfer was mixed into it" : length_fault(inbound, segment);
        if (fault)
            refuse(inbound, stray ? CW_TCPCL_REFUSE_RETRANSMIT : CW_TCPCL_REFUSE_NOT_ACCEPTABLE,
                   fault);
    }
    if (stray)
        cw_tcpcl_replies_reject(inbound->replies, segment->type);

    if (inbound->state == CW_TCPCL_INBOUND_RECEIVING)
        keep(inbound, segment);
    else
        cw_stream_body_skip(&inbound->session->body, segment->length);
}

void cw_tcpcl_inbound_content_ended(cw_tcpcl_inbound *inbound, cw_ticks now)
{
    cw_stream_session *session = inbound->session;
    const cw_link_host *host = &session->commons->host;
    cw_tcpcl_message ack = {CW_TCPCL_XFER_ACK, inbound->flags, .transfer = inbound->transfer,
                            .length = inbound->size};
    if (inbound->state != CW_TCPCL_INBOUND_RECEIVING)
        return;
    if (session->body.lost) {
        refuse(inbound, CW_TCPCL_REFUSE_NO_RESOURCES, CW_STREAM_NO_MEMORY);
    } else if (inbound->flags & CW_TCPCL_END) {
        inbound->state = CW_TCPCL_INBOUND_IDLE;
        session->delivered = now;
        host->receive(host->context, cw_stream_body_finish(&session->body),
                      cw_tcpcl_replies_promise(inbound->replies, &ack));
    } else {
        cw_tcpcl_replies_add(inbound->replies, &ack);
    }
}
