/* Accepts TCP connections on a link's `listen` address. */
#pragma once

#include <uv.h>

#include "cla/settings.h"

typedef struct cw_stream_listener cw_stream_listener;

/* The callee takes over the socket. */
typedef void cw_stream_accept_fn(void *context, int descriptor);

/*
 * Fails if it cannot bind a literal address or `localhost`. Any other name is bound once it has
 * resolved, and what goes wrong then is logged and tried again. `settings` must outlast it.
 */
cw_stream_listener *cw_stream_listener_open(uv_loop_t *loop, const cw_link_settings *settings,
                                            cw_stream_accept_fn *accepted, void *context,
                                            cw_error *error);

/* Frees the address at once. Accepts NULL. */
void cw_stream_listener_close(cw_stream_listener *listener);
