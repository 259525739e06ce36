#include "gateway/web/server.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/log.h"
#include "cla/socket.h"
#include "gateway/web/site.h"

enum {
    CONNECTIONS_MAX = 64,
    CONNECTION_MEMORY = 32 << 10, /* This bounds a request's line and headers. */
    IDLE_SECONDS = 10,
};

typedef struct cw_web {
    cw_address address;
    struct MHD_Daemon *daemon;
    uv_poll_t events; /* It is the daemon's epoll descriptor. */
    uv_timer_t deadline;
    cw_task task;
    bool connection_closed;
} cw_web;

static void on_deadline(uv_timer_t *timer)
{
    cw_task_schedule(&CW_CONTAINER(timer, cw_web, deadline)->task);
}

static void on_events(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    cw_task_schedule(&CW_CONTAINER(poll, cw_web, events)->task);
}

static bool serve(cw_task *task)
{
    cw_web *web = CW_CONTAINER(task, cw_web, task);
    web->connection_closed = false;
    MHD_run(web->daemon);

    MHD_UNSIGNED_LONG_LONG milliseconds = 0;
    bool timed = MHD_get_timeout(web->daemon, &milliseconds) == MHD_YES;
    uv_timer_stop(&web->deadline);
    if (milliseconds)
        uv_timer_start(&web->deadline, on_deadline, milliseconds, 0);

    /* A daemon that was full listens again only in the run after the one that made room. */
    return (timed && milliseconds == 0) || web->connection_closed;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode event)
{
    (void)connection, (void)state;
    cw_web *web = context;
    web->connection_closed |= event == MHD_CONNECTION_NOTIFY_CLOSED;
}

/* The daemon could bind too, but would not say why it failed. */
static int listen_at(const cw_address *address, cw_error *error)
{
    struct sockaddr_storage local;
    if (!cw_address_literal(address, &local)) {
        cw_error_set(error, "%s is not an IP address of this machine", address->host);
        return -1;
    }
    int listener = socket(local.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener >= 0) {
        cw_socket_set(listener, SOL_SOCKET, SO_REUSEADDR, 1);
        if (local.ss_family == AF_INET6)
            cw_socket_set(listener, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        if (bind(listener, (struct sockaddr *)&local, sizeof local) == 0 &&
            listen(listener, CONNECTIONS_MAX) == 0)
            return listener;
    }
    cw_error_set(error, "cannot listen on %s: %s", cw_address_format(address).text,
                 strerror(errno));
    if (listener >= 0)
        close(listener);
    return -1;
}

static bool start(cw_web *web, cw_gateway *gateway, const cw_address *address, cw_error *error)
{
    int listener = listen_at(address, error);
    if (listener < 0)
        return false;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)on_connection, web},
        {MHD_OPTION_END, 0, NULL},
    };
    web->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, cw_site_answer, gateway,
                                   MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!web->daemon)
        return cw_fail(error, "cannot start the HTTP server: %s", strerror(errno));

    int events = MHD_get_daemon_info(web->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    int status = uv_poll_init(&gateway->loop, &web->events, events);
    if (status == 0)
        return true;
    MHD_stop_daemon(web->daemon);
    return cw_fail(error, "cannot start the HTTP server: %s", uv_strerror(status));
}

static cw_web *open_web(cw_gateway *gateway, const cw_address *address, cw_error *error)
{
    cw_web *web = CW_NEW(cw_web);
    if (!start(web, gateway, address, error)) {
        cw_error_wrap(error, "metrics");
        free(web);
        return NULL;
    }
    web->address = *address;
    uv_timer_init(&gateway->loop, &web->deadline);
    cw_task_init(&web->task, &gateway->loop, serve);
    uv_poll_start(&web->events, UV_READABLE, on_events);
    return web;
}

static void free_web(uv_handle_t *deadline)
{
    free(CW_CONTAINER(deadline, cw_web, deadline));
}

/* Handles that are closed together finish in no promised order, so the last waits a turn. */
static void close_deadline(uv_handle_t *events)
{
    uv_close((uv_handle_t *)&CW_CONTAINER(events, cw_web, events)->deadline, free_web);
}

void cw_web_close(cw_gateway *gateway)
{
    cw_web *web = gateway->web;
    if (!web)
        return;
    gateway->web = NULL;
    uv_timer_stop(&web->deadline);
    cw_task_close(&web->task);
    uv_close((uv_handle_t *)&web->events, close_deadline);
    MHD_stop_daemon(web->daemon);
}

bool cw_web_listen(cw_gateway *gateway, const cw_address *address, cw_error *error)
{
    cw_address former = gateway->web ? gateway->web->address : (cw_address){0};
    if (gateway->web && cw_address_equal(&former, address))
        return true;

    /* A wildcard address and a particular one cannot share their port for even a moment. */
    if (!cw_address_is_set(address) || former.port == address->port)
        cw_web_close(gateway);
    if (!cw_address_is_set(address))
        return true;

    cw_web *web = open_web(gateway, address, error);
    if (web) {
        cw_web_close(gateway);
        gateway->web = web;
        cw_log_info("metrics and the status page are at http://%s/",
                    cw_address_format(address).text);
        return true;
    }
    cw_error cause;
    if (former.port == address->port && !(gateway->web = open_web(gateway, &former, &cause)))
        cw_log_error("%s", cause.message);
    return false;
}
