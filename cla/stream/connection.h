/* A connection moves bytes between a TCP socket and its session, at the link's rate. */
#pragma once

#include "cla/frame/pacer.h"
#include "cla/frame/watch.h"
#include "cla/stream/session.h"
#include "cla/stream/tls.h"

typedef struct cw_stream_connection cw_stream_connection;

/* The parameters of all connections of one link. They must outlast the sessions. */
typedef struct cw_stream_connection_setup {
    uv_loop_t *loop;
    const cw_stream_protocol *protocol;
    cw_stream_shared *shared;
    cw_stream_tls_context *tls; /* NULL if the link has no TLS */

    /* Called when a session's state has changed. A session that is over is freed right after. */
    void (*changed)(struct cw_stream_connection_setup *setup, cw_stream_connection *connection);
} cw_stream_connection_setup;

/* The link keeps `node` on a list. The connection removes it when the socket closes. */
struct cw_stream_connection {
    cw_list node;
    cw_stream_session *session; /* NULL once the connection only waits for the peer to close */
    cw_address_text peer;

    cw_stream_connection_setup *setup;
    cw_stream_state reported; /* the last state before CW_STREAM_OVER that the link was told of */
    cw_watch *socket;
    cw_stream_tls *tls;
    uv_idle_t next_turn;
    uv_timer_t timer;
    cw_ticks timer_due;
    cw_pacer pacer;
    size_t unsent;       /* the kernel has at most this many bytes that it has not sent yet */
    size_t unsent_limit; /* the socket's TCP_NOTSENT_LOWAT */

    /* The time and the stream offset of the first write of a bundle. The time starts as CW_NEVER.
     */
    cw_ticks first_bundle_time;
    uint64_t first_bundle_offset;

    uint8_t *input; /* what the session has not taken yet */
    size_t input_start, input_end;
    bool unread;      /* there may be more to read */
    bool after_large; /* the last read went straight to a bundle */
    int awaited;      /* the event that writing or TLS needs, or 0 */
};

/* Takes over the descriptor, even on failure. Nothing is called before the loop next runs. */
cw_stream_connection *cw_stream_connection_open(cw_stream_connection_setup *setup, int descriptor,
                                                bool dialled, cw_error *error);

/* Schedules a turn, because the session may have something to send or may take input again. */
void cw_stream_connection_wake(cw_stream_connection *connection);

/* Returns how many bytes the rate must still pay for: those in the batch, and the pacer's debt. */
uint64_t cw_stream_connection_backlog(const cw_stream_connection *connection);

/* Returns whether bytes of a bundle have passed in either direction. There must be a session. */
bool cw_stream_connection_carried_data(const cw_stream_connection *connection);

/* Gets the session's bundles back to the host, now or after a short wait for acknowledgements. */
void cw_stream_connection_recall(cw_stream_connection *connection);

/* Ends the session now, telling the peer if it can. The socket closes once the peer's has. */
void cw_stream_connection_end(cw_stream_connection *connection, const char *why);

/* Ends the session in the same way, but closes the socket at once. */
void cw_stream_connection_drop(cw_stream_connection *connection, const char *why);
