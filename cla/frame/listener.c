#include "cla/frame/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/fault.h"
#include "cla/frame/locator.h"
#include "cla/frame/unix_socket.h"
#include "cla/frame/watch.h"
#include "cla/socket.h"

enum {
    ACCEPTS_PER_TURN = 16,
    RETRY_MS = 1000,
    CROWDED_MS = 50,
};

struct cw_stream_listener {
    const cw_link_settings *settings;
    cw_stream_listener_user user;
    cw_locator *locator;
    cw_watch *socket;
    uv_timer_t retry;
    cw_error last_error; /* the failure that was logged last */
    bool crowded;        /* callers have had to wait since the queue was last seen empty */
};

static void on_retry(uv_timer_t *timer);

/* Stops watching the socket, since a caller that stays in its queue would make the loop spin. */
static void pause_accepting(cw_stream_listener *listener, uint64_t milliseconds)
{
    cw_watch_wait_for(listener->socket, 0);
    uv_timer_start(&listener->retry, on_retry, milliseconds, 0);
}

static void keep_waiting(cw_stream_listener *listener)
{
    if (!listener->crowded)
        cw_link_warn(listener->settings, CW_FAULT_CROWDED,
                     "link %s is at `max_connections`, so callers must wait",
                     listener->settings->name);
    listener->crowded = true;
    pause_accepting(listener, CROWDED_MS);
}

static void on_caller(void *context)
{
    cw_stream_listener *listener = context;
    const cw_stream_listener_user *user = &listener->user;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        if (!user->has_room(user->context)) {
            if (i == 0) /* A caller is known to be waiting only in the first round. */
                keep_waiting(listener);
            return;
        }
        int descriptor = accept4(cw_watch_descriptor(listener->socket), NULL, NULL,
                                 SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor >= 0) {
            user->accepted(user->context, descriptor);
            continue;
        }
        listener->crowded = false;
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            cw_log_warning("link %s cannot accept a connection: %s", listener->settings->name,
                           strerror(errno));
            pause_accepting(listener, RETRY_MS);
        }
        return;
    }
}

static bool bind_to(cw_stream_listener *listener, const struct sockaddr_storage *address,
                    cw_error *error)
{
    int descriptor = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    listener->socket = cw_watch_open(listener->retry.loop, descriptor, on_caller, listener, error);
    if (!listener->socket)
        return false;
    cw_socket_set(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    if (address->ss_family == AF_INET6)
        cw_socket_set(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (bind(descriptor, (const struct sockaddr *)address, sizeof *address) == 0 &&
        listen(descriptor, SOMAXCONN) == 0) {
        cw_watch_wait_for(listener->socket, UV_READABLE);
        return true;
    }
    const char *cause = strerror(errno);
    cw_watch_close(&listener->socket);
    return cw_fail(error, "cannot listen on TCP %s: %s",
                   cw_sockaddr_format((const struct sockaddr *)address).text, cause);
}

static bool bind_path(cw_stream_listener *listener, cw_error *error)
{
    int descriptor = cw_unix_listen(listener->settings->listen.path, error);
    if (descriptor >= 0)
        listener->socket =
            cw_watch_open(listener->retry.loop, descriptor, on_caller, listener, error);
    if (listener->socket)
        cw_watch_wait_for(listener->socket, UV_READABLE);
    return listener->socket != NULL;
}

static void resume(void *context)
{
    cw_stream_listener *listener = context;
    const struct sockaddr_storage *addresses;
    cw_error why;
    if (listener->socket) {
        cw_watch_wait_for(listener->socket, UV_READABLE);
    } else if (cw_locator_addresses(listener->locator, &addresses, &why) &&
               bind_to(listener, addresses, &why)) {
        cw_log_info("link %s is listening", listener->settings->name);
        cw_link_fault_passed(listener->settings, CW_FAULT_NOT_LISTENING);
        listener->last_error = (cw_error){0};
    } else {
        if (strcmp(why.message, listener->last_error.message) != 0)
            cw_link_warn(listener->settings, CW_FAULT_NOT_LISTENING, "link %s is not listening: %s",
                         listener->settings->name, why.message);
        listener->last_error = why;
        uv_timer_start(&listener->retry, on_retry, RETRY_MS, 0);
    }
}

static void on_retry(uv_timer_t *timer)
{
    resume(timer->data);
}

cw_stream_listener *cw_stream_listener_open(uv_loop_t *loop, const cw_link_settings *settings,
                                            const cw_stream_listener_user *user, cw_error *error)
{
    cw_stream_listener *listener = CW_NEW(cw_stream_listener);
    *listener = (cw_stream_listener){.settings = settings, .user = *user};
    uv_timer_init(loop, &listener->retry);
    listener->retry.data = listener;

    if (!settings->listen.path[0])
        listener->locator = cw_locator_open(loop, &settings->listen.ip, resume, listener);
    const struct sockaddr_storage *addresses;
    if (listener->locator ? !cw_locator_addresses(listener->locator, &addresses, NULL) ||
                                bind_to(listener, addresses, error)
                          : bind_path(listener, error))
        return listener;
    cw_stream_listener_close(listener);
    return NULL;
}

static void on_closed(uv_handle_t *retry)
{
    free(retry->data);
}

void cw_stream_listener_close(cw_stream_listener *listener)
{
    if (!listener)
        return;
    if (listener->socket && !listener->locator)
        unlink(listener->settings->listen.path);
    cw_watch_close(&listener->socket);
    cw_locator_close(listener->locator);
    uv_close((uv_handle_t *)&listener->retry, on_closed);
}
