#include "gateway/control/listener.h"

#include <unistd.h>

#include "base/memory.h"
#include "gateway/control/protocol.h"

static void free_pipe(uv_handle_t *pipe)
{
    free(pipe);
}

static void close_listener(cw_listener *listener)
{
    if (!listener->path)
        return;
    unlink(listener->path);
    free(listener->path);
    uv_close((uv_handle_t *)listener->pipe, free_pipe);
    listener->pipe = NULL;
    listener->path = NULL;
}

bool cw_listener_move(cw_listener *listener, const char *path, cw_error *error)
{
    if (!path) {
        close_listener(listener);
        return true;
    }
    if (listener->path && strcmp(listener->path, path) == 0)
        return true;
    int descriptor = cw_control_listen_at(path, error);
    if (descriptor < 0)
        return false;
    close_listener(listener);
    listener->path = cw_strdup(path);
    listener->pipe = CW_NEW(uv_pipe_t);
    uv_pipe_init(listener->loop, listener->pipe, false);
    listener->pipe->data = listener->context;
    uv_pipe_open(listener->pipe, descriptor);
    uv_listen((uv_stream_t *)listener->pipe, SOMAXCONN, listener->on_connection);
    return true;
}
