/* One Peer call, as messages of bytes, with one read and at most one write in flight. */
#pragma once

#include <openssl/types.h>

#include "base/address.h"
#include "base/span.h"

typedef struct cw_stream cw_stream;

/* These come from the loop, never from within a call here, and never after cw_stream_close. */
typedef struct cw_stream_events {
    void (*received)(void *context, cw_span message);
    void (*writable)(void *context);                 /* first when the stream has opened */
    void (*ended)(void *context, const char *cause); /* the last; the owner must close it */
} cw_stream_events;

void cw_stream_attach(cw_stream *stream, const cw_stream_events *events, void *context);

/* The far end's IP literal and port. */
const cw_address *cw_stream_address(const cw_stream *stream);

/* NULL without TLS. */
const SSL *cw_stream_tls(const cw_stream *stream);

/* The handshake is over, which lifts the limits on a stranger's connection until it closes. */
void cw_stream_trust(cw_stream *stream);

/* From within `received`: keeps that message, and holds back the next, until cw_stream_resume. */
void cw_stream_pause(cw_stream *stream);
void cw_stream_resume(cw_stream *stream);

bool cw_stream_is_writable(const cw_stream *stream);

/* Copies the message. The stream must be writable, and is not again until it says so. */
void cw_stream_send(cw_stream *stream, cw_span message);

/*
 * Gives the stream up. It sends `farewell` unless that is empty, ends the call and frees itself,
 * within a second even if the peer does not read. An accepted call ends with `failure` as an error
 * status, or with OK if that is NULL.
 */
void cw_stream_close(cw_stream *stream, cw_span farewell, const char *failure);
