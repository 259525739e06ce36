/*
 * Answers to the peer's messages, sent in the order of those messages. The answer to a transfer's
 * last segment is known only when the host settles its receipt, and those behind it wait.
 */
#pragma once

#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

typedef struct cw_tcpcl_replies {
    cw_stream_session *session;
    cw_list queue;
    size_t count;
} cw_tcpcl_replies;

void cw_tcpcl_replies_init(cw_tcpcl_replies *replies, cw_stream_session *session);

/* Receipts that the host still has stay valid, and come to nothing. */
void cw_tcpcl_replies_free(cw_tcpcl_replies *replies);

/* While this is true, the session must read no message that could need an answer. */
bool cw_tcpcl_replies_are_full(const cw_tcpcl_replies *replies);

void cw_tcpcl_replies_add(cw_tcpcl_replies *replies, const cw_tcpcl_message *message);

/* Answers that a message of this type was unexpected. */
void cw_tcpcl_replies_reject(cw_tcpcl_replies *replies, uint8_t type);

/* Adds an acknowledgement that becomes a refusal unless the receipt is settled as safe. */
cw_receipt *cw_tcpcl_replies_promise(cw_tcpcl_replies *replies, const cw_tcpcl_message *ack);

/* Moves those that are ready to the session's batch. */
void cw_tcpcl_replies_fill(cw_tcpcl_replies *replies);
