/* TLS 1.3 as RFC 9174 recommends it: both ends show a certificate that names their node ID. */
#pragma once

#include <sys/uio.h>

#include "cla/settings.h"

typedef struct cw_stream_tls_context cw_stream_tls_context;
typedef struct cw_stream_tls cw_stream_tls;

/* Reads the link's three files. Fails too if the certificate does not name the link's own node. */
cw_stream_tls_context *cw_stream_tls_context_new(const cw_link_settings *settings, cw_error *error);

/* Accepts NULL. Connections that it has made may outlast it. */
void cw_stream_tls_context_free(cw_stream_tls_context *context);

/* Starts TLS on a non-blocking socket, which the caller keeps. `dialled` is NULL for a server. */
cw_stream_tls *cw_stream_tls_new(cw_stream_tls_context *context, int descriptor,
                                 const cw_address *dialled);

/* Sends the closure alert if it can. Accepts NULL. */
void cw_stream_tls_free(cw_stream_tls *tls);

/*
 * Returns true when the handshake is complete. This function and the next two fail with errno
 * EAGAIN when they only have to wait, and otherwise leave the cause in `error`.
 */
bool cw_stream_tls_shake_hands(cw_stream_tls *tls, cw_error *error);

/* These work like read and writev. After EAGAIN, the next write must begin with the same bytes. */
ssize_t cw_stream_tls_read(cw_stream_tls *tls, uint8_t *to, size_t size, cw_error *error);
ssize_t cw_stream_tls_write(cw_stream_tls *tls, const struct iovec *parts, size_t count,
                            cw_error *error);

/* After EAGAIN, returns UV_READABLE or UV_WRITABLE. A read or a write may need either event. */
int cw_stream_tls_awaited(const cw_stream_tls *tls);

/* Returns whether the peer's certificate has this NODE-ID. */
bool cw_stream_tls_authenticate(const cw_stream_tls *tls, const cw_eid *node, cw_error *error);
