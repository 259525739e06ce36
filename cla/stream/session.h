/*
 * What a protocol makes of one TCP connection. A session does no I/O and reads no clock: bytes and
 * a time go in, bundles go to the link's host, and bytes to send collect in its batch.
 */
#pragma once

#include "cla/link.h"
#include "cla/settings.h"
#include "cla/stream/batch.h"
#include "cla/stream/body.h"

/* No session leaves more than this of its input for later, unless it has stalled. */
#define CW_STREAM_HEAD_MAX ((size_t)128 * 1024)

/* An unwanted bundle is read past, to save those behind it. A longer one is taken for garbage. */
#define CW_STREAM_SKIP_MAX (UINT64_C(2) << 30)

typedef enum cw_stream_counter {
    CW_STREAM_BYTES_SENT,
    CW_STREAM_BYTES_RECEIVED,
    CW_STREAM_DIALLED,
    CW_STREAM_DIAL_FAILURES,
    CW_STREAM_ACCEPTED,
    CW_STREAM_TURNED_AWAY,
    CW_STREAM_FAILED,
    CW_STREAM_HOLDS,
    CW_STREAM_DECLINED,
    CW_STREAM_INCOMPLETE,
    CW_STREAM_REFUSALS,
    CW_STREAM_KEEPALIVES_SENT,
    CW_STREAM_KEEPALIVES_RECEIVED,
    CW_STREAM_COUNTERS,
} cw_stream_counter;

/* What the sessions of one link share. */
typedef struct cw_stream_commons {
    cw_link_settings settings;
    cw_link_host host;
    bool held;
    uint64_t spare_memory;
    uint64_t counters[CW_STREAM_COUNTERS];
} cw_stream_commons;

typedef enum cw_stream_state {
    CW_STREAM_OPENING,
    CW_STREAM_SECURING, /* TLS is to begin as soon as the batch has left */
    CW_STREAM_OPEN,
    CW_STREAM_ENDING, /* transfers may finish, and none begins */
    CW_STREAM_OVER,   /* what is in the batch is its last word */
} cw_stream_state;

/* What a session asks of its connection. */
typedef struct cw_stream_owner {
    void *context;

    /* There is something to fill. */
    void (*wake)(void *context);

    /* Whether the peer's certificate names this node. Asked only once TLS has begun. */
    bool (*vouch)(void *context, const cw_eid *node, cw_error *error);
} cw_stream_owner;

/* The first member of every protocol's session. */
typedef struct cw_stream_session {
    const struct cw_stream_protocol *protocol;
    cw_stream_commons *commons;
    cw_stream_owner owner;
    bool dialled;

    cw_stream_state state;
    cw_error why; /* it is ending or over */
    bool failed;  /* and that is a fault */

    bool reaches_neighbor;
    uint64_t max_bundle_size; /* that the peer takes */
    bool chosen;              /* by the link, to carry its bundles */
    bool stalled;             /* it takes no input for now, so that TCP pushes back */

    cw_ticks began, heard, spoke;
    cw_ticks delivered; /* when the last bundle came, or CW_ALWAYS */
    cw_stream_body body;
    cw_stream_batch batch;
} cw_stream_session;

typedef struct cw_stream_protocol {
    size_t session_size;
    size_t greeting_size; /* what each side sends before any TLS */

    void (*start)(cw_stream_session *session);

    /* TLS has begun. NULL for a protocol that never asks for it. */
    void (*secured)(cw_stream_session *session);

    /* Reads the head of a message, and returns its size; 0 to wait for more, or to stall. */
    size_t (*read_head)(cw_stream_session *session, cw_span bytes, cw_ticks now);

    /* The body has all the content that a head announced. */
    void (*content_ended)(cw_stream_session *session, cw_ticks now);

    /* Fills an empty batch. It begins no more of any bundle once the batch has `budget` bytes. */
    void (*fill)(cw_stream_session *session, size_t budget, cw_ticks now);

    /* The batch's `written` has risen. */
    void (*wrote)(cw_stream_session *session);

    /* Acts on what is overdue, and returns when next to call it and `fill`; or CW_NEVER. */
    cw_ticks (*keep_time)(cw_stream_session *session, cw_ticks now);

    bool (*has_outgoing)(const cw_stream_session *session);

    /* We are closing the connection: tell the peer. NULL where there is no way to. */
    void (*take_leave)(cw_stream_session *session);

    /* Finishes every bundle, and lets go of all that it holds. */
    void (*finish)(cw_stream_session *session);
} cw_stream_protocol;

extern const cw_stream_protocol cw_mtcp, cw_stcp, cw_tcpcl;

cw_stream_session *cw_stream_session_new(const cw_stream_protocol *protocol,
                                         cw_stream_commons *commons, const cw_stream_owner *owner,
                                         bool dialled, cw_ticks now);

/* Returns the bundles that it still has. */
void cw_stream_session_free(cw_stream_session *session);

/* Returns how much it took. The rest is to be offered again, with whatever follows it. */
size_t cw_stream_session_receive(cw_stream_session *session, cw_span bytes, cw_ticks now);

/* The kernel has taken `size` more bytes of the batch. */
void cw_stream_session_wrote(cw_stream_session *session, size_t size, cw_ticks now);

/* Ends it for a fault, unless it is over already. */
__attribute__((format(printf, 2, 3))) void cw_stream_session_fail(cw_stream_session *session,
                                                                  const char *format, ...);

/* For protocols: the next bundle to send, if this is the session to send it. */
cw_outgoing *cw_stream_session_pull(cw_stream_session *session);

/* For protocols: when a keepalive is due, if there is an interval and nothing waits to leave. */
cw_ticks cw_stream_session_keepalive_due(const cw_stream_session *session, cw_duration interval);

/* For protocols: counts and logs a bundle that the link will not take in. */
void cw_stream_session_decline(cw_stream_session *session, const char *cause);

#define CW_STREAM_TOO_LARGE "it is larger than `max_bundle_size`"
#define CW_STREAM_NO_MEMORY "there is no memory for it (see `reassembly_memory`)"
