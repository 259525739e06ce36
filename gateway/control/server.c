#include "gateway/control/server.h"

#include <unistd.h>

#include "base/log.h"
#include "gateway/control/aap2.h"
#include "gateway/control/requests.h"

enum {
    CONNECTIONS_MAX = 256,
    STOPPING_POLL_MS = 5
};
#define CLIENTS_GRACE (2 * CW_SECOND)

struct cw_control {
    uv_pipe_t listener;
    cw_gateway *gateway;
    cw_list connections;

    void (*quiet)(cw_gateway *gateway); /* It is NULL until the gateway is stopping. */
    cw_ticks grace_ends;
    uv_timer_t timer;
};

static const struct {
    const char *command;
    cw_request_fn *handle;
} requests[] = {
    {"send", cw_request_send},       {"discard", cw_request_discard},
    {"room", cw_request_room},       {"reload", cw_request_reload},
    {"receive", cw_request_receive}, {"acknowledge", cw_request_acknowledge},
    {"route", cw_request_route},     {"show", cw_request_show},
    {"store", cw_request_store},     {"watch", cw_request_watch},
    {"disable", cw_request_disable}, {"status", cw_request_status},
};

static void on_request(cw_connection *connection, const json_t *header, cw_span body)
{
    const char *command = cw_json_text(header, "command");
    for (size_t i = 0; command && i < CW_COUNT(requests); i++) {
        if (strcmp(command, requests[i].command) == 0) {
            requests[i].handle(connection, header, body);
            return;
        }
    }
    cw_connection_refuse(connection,
                         &(cw_error){"the running gateway is of another release; restart it"});
}

/* Commands and applications are counted apart, so that neither keeps the other out. */
static size_t count_clients(cw_control *control, cw_request_fn *kind)
{
    size_t count = 0;
    CW_LIST_EACH(other, &control->connections, cw_connection, node) {
        cw_connection_close_if_abandoned(other);
        count += other->open && other->on_request == kind;
    }
    return count;
}

static void on_connection(uv_stream_t *listener, int status)
{
    cw_control *control = CW_CONTAINER(listener, cw_control, listener);
    if (status < 0)
        return;

    size_t others = count_clients(control, on_request);
    cw_connection *connection =
        cw_connection_accept(listener, control->gateway, on_request, &control->connections);
    if (connection && (others >= CONNECTIONS_MAX || control->quiet)) {
        const char *cause = others >= CONNECTIONS_MAX
                                ? "the gateway is serving too many commands at once"
                                : "the gateway is stopping";
        cw_connection_answer(connection, json_pack("{ss}", "error", cause));
        cw_connection_close(connection);
    }
}

static void on_application(uv_stream_t *listener, int status)
{
    cw_control *control = listener->data;
    if (status < 0)
        return;

    bool crowded = count_clients(control, NULL) >= CONNECTIONS_MAX;
    if (crowded)
        cw_log_warning("aap2: refused a client, since %d are connected", CONNECTIONS_MAX);
    cw_connection *connection =
        cw_connection_accept(listener, control->gateway, NULL, &control->connections);
    if (connection && (crowded || control->quiet))
        cw_connection_close(connection);
    else if (connection)
        cw_aap2_serve(connection, &control->connections);
}

cw_control *cw_control_open(cw_gateway *gateway, cw_error *error)
{
    int descriptor = cw_control_listen(gateway->config->state_dir, error);
    if (descriptor < 0)
        return NULL;
    cw_control *control = CW_NEW(cw_control);
    control->gateway = gateway;
    gateway->aap2 = (cw_listener){&gateway->loop, on_application, .context = control};
    if (!cw_listener_move(&gateway->aap2, gateway->config->aap2, error)) {
        close(descriptor);
        cw_control_unlink(gateway->config->state_dir);
        free(control);
        return NULL;
    }
    cw_list_init(&control->connections);
    uv_timer_init(&gateway->loop, &control->timer);
    uv_pipe_init(&gateway->loop, &control->listener, false);
    uv_pipe_open(&control->listener, descriptor);
    uv_listen((uv_stream_t *)&control->listener, SOMAXCONN, on_connection);
    return control;
}

/* Calls `attempt` again and again, until it stops the timer. */
static void wait_for_clients(cw_control *control, uv_timer_cb attempt)
{
    control->grace_ends = cw_ticks_now() + CLIENTS_GRACE;
    uv_timer_start(&control->timer, attempt, 0, STOPPING_POLL_MS);
}

static void try_to_quiesce(uv_timer_t *timer)
{
    cw_control *control = CW_CONTAINER(timer, cw_control, timer);
    bool settled = true;
    CW_LIST_EACH(connection, &control->connections, cw_connection, node)
        if (connection->job && connection->job->wind_down)
            settled &= connection->job->wind_down(connection->job);
    if (!settled && cw_ticks_now() < control->grace_ends)
        return;

    uv_timer_stop(timer);
    CW_LIST_EACH(connection, &control->connections, cw_connection, node)
        cw_connection_quiesce(connection);
    control->quiet(control->gateway);
}

void cw_control_quiesce(cw_control *control, void (*quiet)(cw_gateway *gateway))
{
    control->quiet = quiet;
    wait_for_clients(control, try_to_quiesce);
}

static void free_control(uv_handle_t *timer)
{
    free(CW_CONTAINER(timer, cw_control, timer));
}

static void close_timer(uv_handle_t *listener)
{
    uv_close((uv_handle_t *)&CW_CONTAINER(listener, cw_control, listener)->timer, free_control);
}

/* Closing cancels the writes that the socket has had no room for. */
static void try_to_close(uv_timer_t *timer)
{
    cw_control *control = CW_CONTAINER(timer, cw_control, timer);
    CW_LIST_EACH(connection, &control->connections, cw_connection, node)
        if (!cw_connection_owes_confirmations(connection) || cw_ticks_now() >= control->grace_ends)
            cw_connection_close(connection);
    if (!cw_list_empty(&control->connections))
        return;

    uv_timer_stop(timer);
    cw_listener_move(&control->gateway->aap2, NULL, NULL);
    cw_control_unlink(control->gateway->config->state_dir);
    uv_close((uv_handle_t *)&control->listener, close_timer);
}

void cw_control_close(cw_control *control)
{
    wait_for_clients(control, try_to_close);
}
