/* Accepts TCP or Unix connections on a link's `listen` address. */
#pragma once

#include <uv.h>

#include "cla/settings.h"

typedef struct cw_stream_listener cw_stream_listener;

typedef struct cw_stream_listener_user {
    void *context;

    /* While this returns false, callers wait in the kernel's queue with all that they have sent. */
    bool (*has_room)(void *context);

    /* Called right after `has_room` returned true. The callee takes over the socket. */
    void (*accepted)(void *context, int descriptor);
} cw_stream_listener_user;

/*
 * Fails if it cannot bind a literal address. A name is bound once it has resolved; a failure then
 * is logged, and the listener tries again. `settings` must outlast the listener.
 */
cw_stream_listener *cw_stream_listener_open(uv_loop_t *loop, const cw_link_settings *settings,
                                            const cw_stream_listener_user *user, cw_error *error);

/* Frees the address at once. Accepts NULL. */
void cw_stream_listener_close(cw_stream_listener *listener);
