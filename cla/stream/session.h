/*
 * A session is the protocol state of one TCP connection. It does no I/O and reads no clock: bytes
 * and the time go in, bundles go to the link's host, and bytes to send collect in its batch.
 */
#pragma once

#include "cla/link.h"
#include "cla/settings.h"
#include "cla/stream/batch.h"
#include "cla/stream/body.h"
#include "cla/stream/burst.h"

/* The longest message head. A session that has not stalled leaves less than this unconsumed. */
#define CW_STREAM_HEAD_MAX ((size_t)128 * 1024)

/*
 * A session skips an unwanted bundle, so that the bundles behind it still arrive. If it would have
 * to skip more than this, it takes the input for garbage and fails.
 */
#define CW_STREAM_SKIP_MAX (UINT64_C(2) << 30)

typedef enum cw_stream_counter {
    CW_STREAM_BYTES_SENT,
    CW_STREAM_BYTES_RECEIVED,
    CW_STREAM_DIALLED,
    CW_STREAM_DIAL_FAILURES,
    CW_STREAM_ACCEPTED,
    CW_STREAM_EVICTED,
    CW_STREAM_FAILED,
    CW_STREAM_HOLDS,
    CW_STREAM_DECLINED,
    CW_STREAM_INCOMPLETE,
    CW_STREAM_REFUSALS,
    CW_STREAM_KEEPALIVES_SENT,
    CW_STREAM_KEEPALIVES_RECEIVED,
    CW_STREAM_COUNTERS,
} cw_stream_counter;

/* The state that all sessions of one link share. */
typedef struct cw_stream_shared {
    cw_link_settings settings;
    cw_link_host host;
    bool held;            /* the host has asked the link to take no new bundle in */
    uint64_t free_memory; /* the unused part of `reassembly_memory` */
    cw_link_reception *reception;
    uint64_t counters[CW_STREAM_COUNTERS];
} cw_stream_shared;

typedef enum cw_stream_state {
    CW_STREAM_OPENING,
    CW_STREAM_SECURING, /* TLS begins as soon as the batch has been written */
    CW_STREAM_OPEN,
    CW_STREAM_ENDING, /* transfers may finish, but none begins */
    CW_STREAM_OVER,   /* nothing more is read, or added to the batch */
} cw_stream_state;

/* The calls that a session makes to its connection. */
typedef struct cw_stream_owner {
    void *context;

    /* Asks the connection to take another turn soon. */
    void (*wake)(void *context);

    /* Returns whether the peer's certificate names this node. Called only after TLS has begun. */
    bool (*authenticate)(void *context, const cw_eid *node, cw_error *error);
} cw_stream_owner;

/* The first member of every protocol's session. */
typedef struct cw_stream_session {
    const struct cw_stream_protocol *protocol;
    cw_stream_shared *shared;
    cw_stream_owner owner;
    bool dialled; /* this node opened the connection */

    cw_stream_state state;
    cw_error why; /* the reason that the session is ending or over */
    bool failed;  /* the session ends because of a fault */

    bool reaches_neighbor;    /* the peer is the link's next hop */
    bool peer_is_causeway;    /* both ends have announced the Causeway extension of TCPCL */
    uint64_t max_bundle_size; /* the largest bundle that the peer takes */
    bool active;              /* the link sends its bundles over this session */
    bool stalled;             /* the session takes no input for now, so TCP pushes back */
    bool carried_data;        /* bytes of a bundle have arrived, or the peer has confirmed some */

    cw_ticks began, last_read, last_write;
    cw_ticks last_bundle; /* when the last whole bundle arrived, or CW_ALWAYS */
    cw_stream_body body;
    cw_stream_batch batch;
    cw_stream_burst burst; /* stays at its maximum unless the peer is Causeway */
} cw_stream_session;

typedef struct cw_stream_protocol {
    size_t session_size;
    size_t contact_size; /* how many bytes each side sends before TLS begins */
    bool acknowledges;

    void (*start)(cw_stream_session *session);

    /* Called when the TLS handshake is complete. NULL for a protocol without TLS. */
    void (*secured)(cw_stream_session *session);

    /* Reads the head of a message and returns its size. Returns 0 to wait for more, or to stall. */
    size_t (*read_head)(cw_stream_session *session, cw_span bytes, cw_ticks now);

    /* Called when the body has taken all the content that a head announced. */
    void (*content_ended)(cw_stream_session *session, cw_ticks now);

    /* Fills an empty batch. Once the batch has `budget` bytes, no more of any bundle is added. */
    void (*fill)(cw_stream_session *session, size_t budget, cw_ticks now);

    /* Called when more of the batch has been written. */
    void (*wrote)(cw_stream_session *session);

    /* Acts on expired timers. Returns when to call it and `fill` again, or CW_NEVER. */
    cw_ticks (*check_timers)(cw_stream_session *session, cw_ticks now);

    /* Returns whether the session holds any of the host's bundles. */
    bool (*has_outgoing)(const cw_stream_session *session);

    /*
     * Returns how many bytes, beyond those in the batch, must be written until a bundle that is
     * pulled now has left. `session` is NULL while the link is down.
     */
    uint64_t (*bytes_to_send)(const cw_stream_session *session, const cw_link_settings *settings,
                              cw_priority priority, uint64_t size);

    /* Returns how much of a bundle has yet to join the batch. NULL if bundles join it whole. */
    uint64_t (*unbatched)(const cw_stream_session *session, const cw_outgoing *outgoing);

    /*
     * Called when the host recalls its bundles. Returns true if the session will wait briefly for
     * their acknowledgements, and end itself if they do not come. Otherwise the session takes no
     * more bundles in, and the connection must end. NULL for a protocol that does not acknowledge.
     */
    bool (*recall)(cw_stream_session *session, cw_ticks now);

    /* Tells the peer that the connection is closing. NULL for a protocol that cannot. */
    void (*close)(cw_stream_session *session);

    /* Finishes every outgoing bundle, and frees what the protocol has allocated. */
    void (*finish)(cw_stream_session *session);
} cw_stream_protocol;

cw_stream_session *cw_stream_session_new(const cw_stream_protocol *protocol,
                                         cw_stream_shared *shared, const cw_stream_owner *owner,
                                         bool dialled, cw_ticks now);

/* Frees the session, and returns its unfinished bundles to the host. */
void cw_stream_session_free(cw_stream_session *session);

/* Returns how many bytes it consumed. The caller offers the rest again, with what follows it. */
size_t cw_stream_session_receive(cw_stream_session *session, cw_span bytes, cw_ticks now);

/* Records that the kernel has taken `size` more bytes of the batch. */
void cw_stream_session_wrote(cw_stream_session *session, size_t size, cw_ticks now);

/* Ends the session because of a fault, unless it is over already. */
__attribute__((format(printf, 2, 3))) void cw_stream_session_fail(cw_stream_session *session,
                                                                  const char *format, ...);

/* The functions below are for the protocols. */

/* Returns the host's next bundle of this priority, or NULL if this session is not to send one. */
cw_outgoing *cw_stream_session_pull(cw_stream_session *session, cw_priority priority);

/* Returns when a keepalive is due, or CW_NEVER if `interval` is 0 or the batch is not empty. */
cw_ticks cw_stream_session_keepalive_due(const cw_stream_session *session, cw_duration interval);

/* Counts and logs an incoming bundle that the link does not pass to its host. */
void cw_stream_session_decline(cw_stream_session *session, const char *cause);

#define CW_STREAM_TOO_LARGE "it is larger than `max_bundle_size`"
#define CW_STREAM_NO_MEMORY "there is no memory for it (see `reassembly_memory`)"
#define CW_STREAM_SEND_ONLY "this link only sends"
#define CW_STREAM_RECALLED "its bundles were taken back"
