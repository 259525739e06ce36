/* One TCP connection: it moves bytes between its socket and its session, paced and in turns. */
#pragma once

#include "cla/frame/pacer.h"
#include "cla/frame/watch.h"
#include "cla/stream/session.h"
#include "cla/stream/tls.h"

typedef struct cw_stream_connection cw_stream_connection;

/* What the connections of one link are made from. It must outlast their sessions. */
typedef struct cw_stream_connection_plan {
    uv_loop_t *loop;
    const cw_stream_protocol *protocol;
    cw_stream_commons *commons;
    cw_stream_tls_context *tls; /* or NULL */

    /* The session's state has changed. If it is over, the session is freed right after. */
    void (*changed)(struct cw_stream_connection_plan *plan, cw_stream_connection *connection);
} cw_stream_connection_plan;

/* A link reads `session` and `peer`, and keeps `node` on a list, which the connection leaves. */
struct cw_stream_connection {
    cw_list node;
    cw_stream_session *session; /* NULL once it only waits for the peer to close as well */
    cw_address_text peer;

    cw_stream_connection_plan *plan;
    cw_stream_state reported;
    cw_watch *socket;
    cw_stream_tls *tls;
    uv_idle_t next_turn;
    uv_timer_t timer;
    cw_ticks timer_due;
    cw_pacer pacer;

    uint8_t *input; /* what the session has not taken yet */
    size_t input_start, input_end;
    bool unread;      /* there may be more to read */
    bool after_large; /* the last read went straight to a bundle */
    int awaited;      /* the event that writing or TLS needs, or 0 */
};

/* Takes over the descriptor, even on failure. Nothing is called before the loop next runs. */
cw_stream_connection *cw_stream_connection_open(cw_stream_connection_plan *plan, int descriptor,
                                                bool dialled, cw_error *error);

/* Its session may have something to send, or may have stopped stalling. */
void cw_stream_connection_wake(cw_stream_connection *connection);

/* Ends the session now, telling the peer if it can. The socket closes once the peer's has. */
void cw_stream_connection_end(cw_stream_connection *connection, const char *why);

/* The same, and closes the socket at once. */
void cw_stream_connection_drop(cw_stream_connection *connection, const char *why);
