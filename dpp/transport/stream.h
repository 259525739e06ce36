/*
 * A stream is one Peer call. It carries messages of bytes, with one read and at most one write in
 * flight.
 */
#pragma once

#include "base/address.h"
#include "base/span.h"
#include "dpp/transport/connection.h"

typedef struct cw_dpp_stream cw_dpp_stream;

/* These come from the loop, never from within a call here, and never after cw_dpp_stream_close. */
typedef struct cw_dpp_stream_events {
    void (*received)(void *context, cw_span message);
    void (*writable)(void *context); /* The first call means that the stream has opened. */
    /* This is the last event. The owner must then close the stream. */
    void (*ended)(void *context, const char *cause);
} cw_dpp_stream_events;

struct grpc_call;
struct grpc_completion_queue;

/* The stream has no connection yet. `gone` comes when it has freed itself. */
cw_dpp_stream *cw_dpp_stream_new(uv_loop_t *loop, void (*gone)(void *context), void *context);

/*
 * Call one of these right after cw_dpp_stream_new. The first takes over `call`, and the second
 * `ssl`.
 */
void cw_dpp_stream_answer(cw_dpp_stream *stream, cw_dpp_connection *connection,
                          struct grpc_call *call);
void cw_dpp_stream_dial(cw_dpp_stream *stream, struct grpc_completion_queue *queue,
                        const cw_address *literal, const char *authority, SSL *ssl);

void cw_dpp_stream_attach(cw_dpp_stream *stream, const cw_dpp_stream_events *events, void *context);

/* Returns the far end's IP literal and port. */
const cw_address *cw_dpp_stream_address(const cw_dpp_stream *stream);

/* Returns NULL if the stream has no TLS. */
const SSL *cw_dpp_stream_tls(const cw_dpp_stream *stream);

/*
 * Marks the handshake as finished. That lifts the connection's limits on unproved callers until the
 * stream closes.
 */
void cw_dpp_stream_trust(cw_dpp_stream *stream);

/*
 * Call this from within `received`. It keeps that message, and holds back the next, until
 * cw_dpp_stream_resume.
 */
void cw_dpp_stream_pause(cw_dpp_stream *stream);
void cw_dpp_stream_resume(cw_dpp_stream *stream);

bool cw_dpp_stream_is_writable(const cw_dpp_stream *stream);

/*
 * Copies the message. The stream must be writable, and is not writable again until its `writable`
 * event.
 */
void cw_dpp_stream_send(cw_dpp_stream *stream, cw_span message);

/*
 * Closes the stream. It sends `last_message` unless that is empty, ends the call and frees itself,
 * within a second even if the peer does not read. An accepted call ends with `failure` as an error
 * status, or with OK if that is NULL.
 */
void cw_dpp_stream_close(cw_dpp_stream *stream, cw_span last_message, const char *failure);
