/* A listener is a Unix socket that the settings name, so a reload may open, move or close it. */
#pragma once

#include <uv.h>

#include "base/error.h"

/* Its owner sets the first three members. `context` becomes the `data` of the listening handle. */
typedef struct cw_listener {
    uv_loop_t *loop;
    uv_connection_cb on_connection;
    void *context;
    uv_pipe_t *pipe; /* It is NULL while the listener is closed, as is `path`. */
    char *path;
} cw_listener;

/* A NULL `path` closes it. Clients stay connected. After a failure nothing has changed. */
bool cw_listener_move(cw_listener *listener, const char *path, cw_error *error);
