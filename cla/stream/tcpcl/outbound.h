/*
 * The transfers that this node sends. Each begins without waiting for the answers to earlier ones.
 * Toward a Causeway peer, an expedited transfer may also begin between two segments of an ordinary
 * (normal or bulk) one, which resumes when no expedited bundle is left.
 */
#pragma once

#include "base/table.h"
#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

/* The number and the total size of some unanswered transfers. */
typedef struct cw_tcpcl_window {
    size_t count;
    uint64_t bytes;
} cw_tcpcl_window;

typedef struct cw_tcpcl_outbound {
    cw_stream_session *session;
    uint64_t segment_mru; /* the largest segment that the peer takes */

    cw_list unanswered; /* the transfers that have no final answer, oldest first */
    cw_table by_id;     /* the same transfers, since answers may come in any order */
    cw_list answered;   /* the transfers that have an answer, but still have bytes in the batch */
    cw_tcpcl_window window, expedited_window;
    uint64_t next_id;

    /* The transfers that have segments left to add to the batch. Either may be NULL. */
    struct cw_tcpcl_transfer *ordinary, *expedited;
    uint64_t content_end; /* the stream offset after the latest segment */

    cw_duration pause; /* how long the next temporary refusal pauses the session */
    cw_ticks resume;   /* no transfer begins before this time */
} cw_tcpcl_outbound;

void cw_tcpcl_outbound_init(cw_tcpcl_outbound *outbound, cw_stream_session *session);

/* Finishes every bundle. Those that had no answer are returned to the host. */
void cw_tcpcl_outbound_free(cw_tcpcl_outbound *outbound);

void cw_tcpcl_outbound_fill(cw_tcpcl_outbound *outbound, size_t budget, cw_ticks now);
void cw_tcpcl_outbound_wrote(cw_tcpcl_outbound *outbound);

/* Handles an XFER_ACK or XFER_REFUSE. Returns false if it fits nothing that was sent. */
bool cw_tcpcl_outbound_answer(cw_tcpcl_outbound *outbound, const cw_tcpcl_message *answer,
                              cw_ticks now);

/* Implements the protocol's `bytes_to_send`. `outbound` is NULL while the link is down. */
uint64_t cw_tcpcl_outbound_bytes_to_send(const cw_tcpcl_outbound *outbound,
                                         const cw_link_settings *settings, cw_priority priority,
                                         uint64_t size);

/* Implements the protocol's `unbatched`. */
uint64_t cw_tcpcl_outbound_unbatched(const cw_tcpcl_outbound *outbound,
                                     const cw_outgoing *outgoing);

/* Returns whether the kernel has taken every byte of every transfer. */
bool cw_tcpcl_outbound_is_written(const cw_tcpcl_outbound *outbound);

/* Returns whether any transfer with an ID below `id` is unanswered. */
bool cw_tcpcl_outbound_awaits_before(const cw_tcpcl_outbound *outbound, uint64_t id);

static inline bool cw_tcpcl_outbound_is_idle(const cw_tcpcl_outbound *outbound)
{
    return cw_list_empty(&outbound->unanswered) && cw_list_empty(&outbound->answered);
}
