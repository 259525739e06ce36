#include "cla/stream/tcpcl/replies.h"

#include "base/spare.h"

/* This is well above what Causeway leaves unanswered, so two nodes never both stop reading. */
enum {
    REPLIES_MAX = 32768
};

typedef struct reply {
    cw_receipt receipt;
    cw_list node;
    cw_tcpcl_replies *replies; /* NULL once the session has been freed */
    cw_tcpcl_message message;
    bool ready;
} reply;

void cw_tcpcl_replies_init(cw_tcpcl_replies *replies, cw_stream_session *session)
{
    *replies = (cw_tcpcl_replies){.session = session};
    cw_list_init(&replies->queue);
    cw_list_init(&replies->unsettled);
}

void cw_tcpcl_replies_free(cw_tcpcl_replies *replies)
{
    cw_list_splice(&replies->queue, &replies->unsettled);
    CW_LIST_EACH(each, &replies->queue, reply, node) {
        each->replies = NULL;
        if (each->ready)
            free(each);
    }
    cw_tcpcl_replies_init(replies, replies->session);
}

bool cw_tcpcl_replies_are_full(const cw_tcpcl_replies *replies)
{
    return replies->count >= REPLIES_MAX;
}

static void remove_reply(cw_tcpcl_replies *replies, reply *it)
{
    cw_list_remove(&it->node);
    replies->count--;
    cw_spare_give(it);
}

/* A bundle that the host has dropped for good is acknowledged, since resending it is pointless. */
static void settle(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    (void)cause; /* TCPCL cannot carry text. */
    reply *it = CW_CONTAINER(receipt, reply, receipt);
    cw_tcpcl_replies *replies = it->replies;
    if (!replies) {
        free(it);
        return;
    }
    const cw_stream_session *session = replies->session;
    it->ready = true;
    if (session->peer_is_causeway) {
        cw_list_remove(&it->node);
        cw_list_append(&replies->queue, &it->node);
        if (verdict == CW_RECEIPT_NO_ROOM) {
            it->message.type = CW_TCPCL_XFER_REFUSE;
            it->message.reason = CW_TCPCL_REFUSE_NO_RESOURCES;
        }
    } else if (verdict == CW_RECEIPT_NO_ROOM) {
        remove_reply(replies, it);
        replies->omitted = true;
    }
    session->owner.wake(session->owner.context);
}

static reply *append(cw_tcpcl_replies *replies, cw_list *list, const cw_tcpcl_message *message)
{
    reply *it = cw_spare_new(sizeof *it);
    *it = (reply){.replies = replies, .message = *message};
    cw_list_append(list, &it->node);
    replies->count++;
    return it;
}

void cw_tcpcl_replies_add(cw_tcpcl_replies *replies, const cw_tcpcl_message *message)
{
    append(replies, &replies->queue, message)->ready = true;
}

void cw_tcpcl_replies_reject(cw_tcpcl_replies *replies, uint8_t type)
{
    cw_tcpcl_replies_add(replies, &(cw_tcpcl_message){CW_TCPCL_MSG_REJECT, .rejected = type,
                                                      .reason = CW_TCPCL_REJECT_UNEXPECTED});
}

cw_receipt *cw_tcpcl_replies_add_receipt(cw_tcpcl_replies *replies, const cw_tcpcl_message *ack)
{
    bool causeway = replies->session->peer_is_causeway;
    reply *it = append(replies, causeway ? &replies->unsettled : &replies->queue, ack);
    it->receipt = (cw_receipt){.settle = settle, .refusable = causeway};
    return &it->receipt;
}

void cw_tcpcl_replies_fill(cw_tcpcl_replies *replies)
{
    cw_stream_batch *batch = &replies->session->batch;
    CW_LIST_EACH(each, &replies->queue, reply, node) {
        if (!each->ready || !cw_stream_batch_has_room(batch))
            return;
        cw_tcpcl_encode(&each->message, batch);
        remove_reply(replies, each);
    }
}
