#include "cla/stream/tcpcl/replies.h"

/* Well above what a sender like us leaves unanswered, so that two of us never both stop reading. */
enum {
    REPLIES_MAX = 32768
};

typedef struct reply {
    cw_receipt receipt;
    cw_list node;
    cw_stream_session *session; /* NULL once that has gone */
    cw_tcpcl_message message;
    bool ready;
} reply;

void cw_tcpcl_replies_init(cw_tcpcl_replies *replies, cw_stream_session *session)
{
    *replies = (cw_tcpcl_replies){.session = session};
    cw_list_init(&replies->queue);
}

void cw_tcpcl_replies_free(cw_tcpcl_replies *replies)
{
    CW_LIST_EACH(each, &replies->queue, reply, node) {
        each->session = NULL;
        if (each->ready)
            free(each);
    }
    cw_tcpcl_replies_init(replies, replies->session);
}

bool cw_tcpcl_replies_are_full(const cw_tcpcl_replies *replies)
{
    return replies->count >= REPLIES_MAX;
}

static void settle(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    (void)cause; /* the protocol has no place for words */
    reply *it = CW_CONTAINER(receipt, reply, receipt);
    if (!it->session) {
        free(it);
        return;
    }
    if (verdict != CW_RECEIPT_SAFE) {
        it->message.type = CW_TCPCL_XFER_REFUSE;
        it->message.reason = verdict == CW_RECEIPT_NO_ROOM ? CW_TCPCL_REFUSE_NO_RESOURCES
                                                           : CW_TCPCL_REFUSE_NOT_ACCEPTABLE;
    }
    it->ready = true;
    it->session->owner.wake(it->session->owner.context);
}

static reply *append(cw_tcpcl_replies *replies, const cw_tcpcl_message *message, bool ready)
{
    reply *it = cw_resize(NULL, 1, sizeof *it);
    *it = (reply){
        {.settle = settle}, .session = replies->session, .message = *message, .ready = ready};
    cw_list_append(&replies->queue, &it->node);
    replies->count++;
    return it;
}

void cw_tcpcl_replies_add(cw_tcpcl_replies *replies, const cw_tcpcl_message *message)
{
    append(replies, message, true);
}

void cw_tcpcl_replies_reject(cw_tcpcl_replies *replies, uint8_t type)
{
    cw_tcpcl_replies_add(replies, &(cw_tcpcl_message){CW_TCPCL_MSG_REJECT, .rejected = type,
                                                      .reason = CW_TCPCL_REJECT_UNEXPECTED});
}

cw_receipt *cw_tcpcl_replies_promise(cw_tcpcl_replies *replies, const cw_tcpcl_message *ack)
{
    return &append(replies, ack, false)->receipt;
}

void cw_tcpcl_replies_fill(cw_tcpcl_replies *replies)
{
    cw_stream_batch *batch = &replies->session->batch;
    CW_LIST_EACH(each, &replies->queue, reply, node) {
        if (!each->ready || !cw_stream_batch_has_room(batch))
            return;
        cw_tcpcl_encode(&each->message, batch);
        cw_list_shift(&replies->queue);
        replies->count--;
        free(each);
    }
}
