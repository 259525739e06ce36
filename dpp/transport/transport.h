/*
 * The transport runs the DtnPeering service on gRPC's C core. It accepts and dials Peer streams.
 * gRPC gets only connected sockets, so it resolves no name and uses no proxy. The process must
 * ignore SIGPIPE.
 */
#pragma once

#include <uv.h>

#include "dpp/identity/tls.h"
#include "dpp/transport/stream.h"

typedef struct cw_transport cw_transport;

/* The callee owns the stream, and attaches to it or closes it before returning. */
typedef void cw_transport_accepted(void *context, cw_dpp_stream *stream);

/* Binds `listen`, if it is set. The transport is on no loop yet; cw_transport_free undoes this. */
cw_transport *cw_transport_new(const cw_address *listen, cw_error *error);
void cw_transport_free(cw_transport *transport);

/*
 * These settings apply to new callers. Call it before the loop runs; `tls` must last until the next
 * call.
 */
void cw_transport_configure(cw_transport *transport, const cw_tls *tls, uint64_t connection_rate);

void cw_transport_start(cw_transport *transport, uv_loop_t *loop, cw_transport_accepted *accepted,
                        void *context);

/*
 * Takes over `ssl`, which may be NULL. The caller owns the stream and attaches to it. A failure to
 * connect is reported by its `ended` event.
 */
cw_dpp_stream *cw_transport_dial(cw_transport *transport, const cw_address *literal,
                                 const char *authority, SSL *ssl);

/* Stops accepting, waits for every stream to be closed and gone, frees itself and calls back. */
void cw_transport_stop(cw_transport *transport, void (*stopped)(void *context), void *context);
