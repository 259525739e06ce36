/*
 * The queue of answers to the peer's messages. The answer to a transfer's last segment is known
 * only when the host settles its receipt. Other agents may expect answers in the order of their
 * segments, so later answers wait for it. A Causeway peer gets each answer as soon as it is ready.
 */
#pragma once

#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

typedef struct cw_tcpcl_replies {
    cw_stream_session *session;
    cw_list queue;     /* the answers in the order that they will be sent */
    cw_list unsettled; /* the answers to a Causeway peer that wait for their receipts */
    size_t count;      /* the length of both lists together */

    /* A transfer gets no answer, so the peer will send it again only after the session ends. */
    bool omitted;
} cw_tcpcl_replies;

void cw_tcpcl_replies_init(cw_tcpcl_replies *replies, cw_stream_session *session);

/* Receipts that the host still has stay valid, but settling them sends nothing. */
void cw_tcpcl_replies_free(cw_tcpcl_replies *replies);

/* While this is true, the session must read no message that could need an answer. */
bool cw_tcpcl_replies_are_full(const cw_tcpcl_replies *replies);

void cw_tcpcl_replies_add(cw_tcpcl_replies *replies, const cw_tcpcl_message *message);

/* Answers that a message of this type was unexpected. */
void cw_tcpcl_replies_reject(cw_tcpcl_replies *replies, uint8_t type);

/*
 * Adds an acknowledgement that is sent once the returned receipt is settled. If the host has no
 * room, a Causeway peer gets XFER_REFUSE instead, and another agent gets no answer.
 */
cw_receipt *cw_tcpcl_replies_add_receipt(cw_tcpcl_replies *replies, const cw_tcpcl_message *ack);

/* Moves the answers that are ready to the session's batch. */
void cw_tcpcl_replies_fill(cw_tcpcl_replies *replies);
