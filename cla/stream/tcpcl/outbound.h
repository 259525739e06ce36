/* The transfers that we send: each begins without waiting for the answers to those before it. */
#pragma once

#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

typedef struct cw_tcpcl_outbound {
    cw_stream_session *session;
    uint64_t segment_size;

    cw_list unanswered;                /* oldest first */
    cw_list answered;                  /* but their bytes are still in the batch */
    struct cw_tcpcl_transfer *current; /* the one that has segments left */
    size_t count;                      /* of the unanswered */
    uint64_t bytes;                    /* of the same */
    uint64_t next_id;

    cw_duration pause; /* after the next refusal that may pass */
    cw_ticks resume;   /* no transfer begins before this */
} cw_tcpcl_outbound;

void cw_tcpcl_outbound_init(cw_tcpcl_outbound *outbound, cw_stream_session *session);

/* Finishes every bundle; those that had no answer are returned. */
void cw_tcpcl_outbound_free(cw_tcpcl_outbound *outbound);

void cw_tcpcl_outbound_fill(cw_tcpcl_outbound *outbound, size_t budget, cw_ticks now);
void cw_tcpcl_outbound_wrote(cw_tcpcl_outbound *outbound);

/* Takes an XFER_ACK or XFER_REFUSE. False if it fits nothing that was sent. */
bool cw_tcpcl_outbound_answer(cw_tcpcl_outbound *outbound, const cw_tcpcl_message *answer,
                              cw_ticks now);

static inline bool cw_tcpcl_outbound_is_idle(const cw_tcpcl_outbound *outbound)
{
    return cw_list_empty(&outbound->unanswered) && cw_list_empty(&outbound->answered);
}
