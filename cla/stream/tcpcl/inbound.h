/* The transfers that the peer sends. A zeroed one needs only its first two members. */
#pragma once

#include "cla/stream/tcpcl/replies.h"

typedef struct cw_tcpcl_inbound {
    cw_stream_session *session;
    cw_tcpcl_replies *replies;

    enum {
        CW_TCPCL_INBOUND_IDLE,
        CW_TCPCL_INBOUND_RECEIVING,
        CW_TCPCL_INBOUND_REFUSED,
    } state;
    uint64_t transfer;
    uint64_t size; /* with all of the present segment */
    bool has_total;
    uint64_t total;
    uint8_t flags;   /* of the present segment */
    uint8_t refusal; /* repeated for each segment that was already on its way */
} cw_tcpcl_inbound;

/* The head of a segment has come. While the link is held, a new transfer is refused. */
void cw_tcpcl_inbound_segment(cw_tcpcl_inbound *inbound, const cw_tcpcl_message *segment);

/* So has all of its content. */
void cw_tcpcl_inbound_content_ended(cw_tcpcl_inbound *inbound, cw_ticks now);
