#include "gateway/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/spare.h"
#include "config/load.h"
#include "gateway/apps/echo.h"
#include "gateway/control/server.h"
#include "gateway/reload.h"
#include "gateway/service.h"
#include "gateway/web/server.h"

/* Returns a descriptor that keeps other gateways out of the folder while it is open, or -1. */
static int claim_state_dir(const char *path, cw_error *error)
{
    if (!cw_file_make_folder(path, 0700, error)) {
        cw_error_wrap(error, "state_dir");
        return -1;
    }
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0 && flock(folder, LOCK_EX | LOCK_NB) == 0)
        return folder;

    if (errno == EWOULDBLOCK)
        cw_error_set(
            error,
            "another gateway is already running in %s; stop it, or give this one its own state_dir",
            path);
    else
        cw_error_set(error, "cannot lock the state_dir %s: %s", path, strerror(errno));
    if (folder >= 0)
        close(folder);
    return -1;
}

static void on_forwarder_stopped(void *context)
{
    cw_gateway *gateway = context;
    /* The control socket closes last, so that each `send` hears that its bundle is on the disk. */
    if (gateway->control)
        cw_control_close(gateway->control);
}

static void stop(cw_gateway *gateway)
{
    cw_web_close(gateway);
    cw_gateway_stop_timetable(gateway);
    cw_routing_stop(&gateway->routing);
    cw_forwarding_stop(&gateway->forwarding, on_forwarder_stopped, gateway);
    cw_link_set_close(&gateway->forwarding);
    cw_task_close(&gateway->echo_task);
    cw_forwarder_unregister(&gateway->forwarding.forwarder, &gateway->echo);
}

static void on_signal(uv_signal_t *signal, int number)
{
    cw_gateway *gateway = signal->data;
    if (gateway->stopping)
        return;
    if (number == SIGHUP) {
        cw_gateway_reload(gateway, NULL, NULL);
    } else {
        cw_log_info("stopping on SIG%s", sigabbrev_np(number));
        cw_service_stopping();
        gateway->stopping = true;
        cw_control_quiesce(gateway->control, stop);
    }
}

/* The handle stays open to the end, so that a second signal cannot interrupt the last write. */
static void catch_signal(cw_gateway *gateway, uv_signal_t *signal, int number)
{
    uv_signal_init(&gateway->loop, signal);
    signal->data = gateway;
    uv_signal_start(signal, on_signal, number);
    uv_unref((uv_handle_t *)signal);
}

static bool serve_echo(cw_task *task)
{
    cw_gateway *gateway = CW_CONTAINER(task, cw_gateway, echo_task);
    return cw_echo_serve(cw_forwarding_now(&gateway->forwarding), &gateway->echo);
}

static void wake_echo(cw_egress *egress)
{
    cw_task_schedule(&CW_CONTAINER(egress, cw_gateway, echo.egress)->echo_task);
}

static void open_echo(cw_gateway *gateway)
{
    cw_eid eid = cw_echo_eid(&gateway->config->node);
    cw_task_init(&gateway->echo_task, &gateway->loop, serve_echo);
    cw_forwarder_register(&gateway->forwarding.forwarder, &gateway->echo, &eid, wake_echo);
}

static bool open_links(cw_gateway *gateway, cw_error *error)
{
    cw_link_set_plan plan;
    bool opened = cw_link_set_prepare(&gateway->forwarding, gateway->config, &gateway->disabled,
                                      &plan, error);
    if (opened)
        cw_link_set_commit(&plan);
    else
        cw_link_set_abandon(&plan);
    return opened;
}

static bool start(cw_gateway *gateway, cw_error *error)
{
    cw_routing_init(&gateway->routing, &gateway->loop, &gateway->forwarding.forwarder,
                    &gateway->disabled);
    bool restored = cw_forwarding_start(&gateway->forwarding, &gateway->loop, gateway->config,
                                        gateway->routing.fib, error);
    open_echo(gateway);
    if (!restored || !open_links(gateway, error) ||
        !cw_routing_start(&gateway->routing, gateway->config, error) ||
        !cw_web_listen(gateway, &gateway->config->metrics, error))
        return false;
    gateway->control = cw_control_open(gateway, error);
    if (gateway->control)
        cw_gateway_start_timetable(gateway);
    return gateway->control != NULL;
}

static void announce_ready(const cw_gateway *gateway)
{
    const cw_config *config = gateway->config;
    cw_log_info("%s is ready (links: %zu, peers: %zu, stored bundles: %" PRIu64 ")",
                cw_eid_format(&config->node).text, config->link_count,
                config->dpp ? config->dpp->peer_count : 0,
                gateway->forwarding.forwarder.ledger.restored);
    cw_service_ready();
}

static bool serve(cw_gateway *gateway, cw_error *error)
{
    catch_signal(gateway, &gateway->terminate, SIGTERM);
    catch_signal(gateway, &gateway->interrupt, SIGINT);
    catch_signal(gateway, &gateway->hang_up, SIGHUP);

    bool started = start(gateway, error);
    gateway->stopping = !started;
    if (started)
        announce_ready(gateway);
    else
        stop(gateway);
    uv_run(&gateway->loop, UV_RUN_DEFAULT);

    cw_routing_free(&gateway->routing);
    uv_close((uv_handle_t *)&gateway->terminate, NULL);
    uv_close((uv_handle_t *)&gateway->interrupt, NULL);
    uv_close((uv_handle_t *)&gateway->hang_up, NULL);
    uv_run(&gateway->loop, UV_RUN_DEFAULT);
    if (started)
        cw_log_info("stopped (stored bundles: %" PRIu64 ")",
                    gateway->forwarding.forwarder.ledger.held);
    cw_forwarding_free(&gateway->forwarding);
    return started;
}

static bool serve_on_new_loop(cw_gateway *gateway, cw_error *error)
{
    int status = uv_loop_init(&gateway->loop);
    if (status < 0)
        return cw_fail(error, "cannot create the event loop: %s", uv_strerror(status));
    bool started = serve(gateway, error);
    uv_loop_close(&gateway->loop);
    return started;
}

bool cw_gateway_run(cw_config *config, cw_error *error)
{
    cw_memory_keep_warm();
    cw_spares_enable();
    cw_service_fill_standard_streams();
    cw_service_raise_descriptor_limit();
    cw_gateway gateway = {.config = config,
                          .config_changed_at = cw_file_changed_at(config->path),
                          .started = cw_ticks_now()};
    int claim = claim_state_dir(config->state_dir, error);
    bool started = claim >= 0 && cw_disabled_load(&gateway.disabled, config->state_dir, error) &&
                   serve_on_new_loop(&gateway, error);
    if (claim >= 0)
        close(claim);
    cw_disabled_free(&gateway.disabled);
    cw_config_free(gateway.config);
    return started;
}
