/*
 * The transfers that the peer sends.
 *
 * Some agents never recover from XFER_REFUSE. So a transfer that cannot be kept now is refused only
 * if the peer is Causeway. Otherwise it is skipped and gets no answer.
 */
#pragma once

#include "cla/stream/tcpcl/replies.h"

typedef struct cw_tcpcl_incoming {
    enum {
        CW_TCPCL_INCOMING_NONE,
        CW_TCPCL_INCOMING_RECEIVING,
        CW_TCPCL_INCOMING_REFUSED,
        CW_TCPCL_INCOMING_SKIPPED,
    } state;
    uint64_t id;
    uint64_t size; /* the length so far, including all of the present segment */
    bool has_total;
    uint64_t total;  /* the Transfer Length */
    uint8_t flags;   /* the flags of the present segment */
    uint8_t refusal; /* the reason, which is repeated for each segment that still arrives */
    bool unheeded;   /* another agent has gone on with it after Not Acceptable */
} cw_tcpcl_incoming;

/* To initialise it, set the first two members and zero the rest. */
typedef struct cw_tcpcl_inbound {
    cw_stream_session *session;
    cw_tcpcl_replies *replies;

    cw_tcpcl_incoming current;
    cw_tcpcl_incoming suspended; /* a transfer that a Causeway peer has interrupted for another */
    cw_stream_body suspended_body;

    bool peer_terminated; /* the peer has sent SESS_TERM, so it may begin no transfer */
    bool closed;          /* this node is ending the session, and skips every new transfer */
} cw_tcpcl_inbound;

void cw_tcpcl_inbound_free(cw_tcpcl_inbound *inbound);

/* Handles the head of a segment. While the link is held, a new transfer is not kept. */
void cw_tcpcl_inbound_segment(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment);

/* Handles the end of a segment's content. */
void cw_tcpcl_inbound_content_ended(cw_tcpcl_inbound *inbound, cw_ticks now);

/* Drops the unfinished transfers and skips all later ones, without answering any of them. */
void cw_tcpcl_inbound_abandon(cw_tcpcl_inbound *inbound);

/* Returns whether a transfer that is being kept has yet to end. */
static inline bool cw_tcpcl_inbound_is_receiving(const cw_tcpcl_inbound *inbound)
{
    return inbound->current.state == CW_TCPCL_INCOMING_RECEIVING ||
           inbound->suspended.state == CW_TCPCL_INCOMING_RECEIVING;
}
