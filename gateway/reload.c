#include "gateway/reload.h"

#include "base/log.h"
#include "config/load.h"
#include "gateway/service.h"
#include "gateway/web/server.h"

typedef struct waiter {
    cw_list node;
    cw_reload_fn *done;
    void *context;
} waiter;

typedef struct cw_reload {
    uv_work_t work;
    cw_gateway *gateway;
    /* These list who waits for the present read of the file, and who for the next. */
    cw_list served, next;
    bool again;

    /* The next three members belong to the thread that reads the file. */
    const char *path;
    cw_config *config;
    cw_error error;
} cw_reload;

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/* Fails if a setting has changed on which stored bundles, open peerings or clients depend. */
static bool check_fixed_settings(const cw_config *old, const cw_config *config, cw_error *error)
{
    const char *changed = NULL;
    if (!cw_eid_equal(&old->node, &config->node))
        changed = "node";
    else if (!same_text(old->state_dir, config->state_dir))
        changed = "state_dir";
    else if (old->dpp && config->dpp && !same_text(old->domain, config->domain))
        changed = "domain";
    return !changed || cw_fail(error, "%s: changing `%s` takes a restart", config->path, changed);
}

/* On success the gateway takes over `*config`, which is then set to the old settings. */
static bool apply(cw_gateway *gateway, cw_config **config, cw_error *error)
{
    cw_config *old = gateway->config;
    if (gateway->stopping)
        return cw_fail(error, "the gateway is stopping");
    if (!check_fixed_settings(old, *config, error))
        return false;

    cw_link_set_plan plan;
    if (!cw_link_set_prepare(&gateway->forwarding, *config, &plan, error) ||
        !cw_web_listen(gateway, &(*config)->metrics, error) ||
        !cw_routing_reconfigure_peers(&gateway->routing, *config, error)) {
        cw_link_set_abandon(&plan);
        cw_web_listen(gateway, &old->metrics, NULL);
        return false;
    }
    gateway->config = *config;
    cw_log_configure(gateway->config->log);
    cw_forwarding_configure(&gateway->forwarding, gateway->config);
    cw_link_set_commit(&plan);
    cw_routing_reconfigure_routes(&gateway->routing, gateway->config);
    *config = old;
    return true;
}

static void read_file(uv_work_t *work)
{
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    reload->config = cw_config_load(reload->path, &reload->error);
}

static void start_reading(cw_reload *reload);

static void on_read(uv_work_t *work, int status)
{
    (void)status;
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    cw_gateway *gateway = reload->gateway;
    bool applied = reload->config && apply(gateway, &reload->config, &reload->error);
    cw_config_free(reload->config);
    if (applied)
        cw_log_info("reloaded %s", gateway->config->path);
    else
        cw_log_error("not reloaded, so the old settings stay: %s", reload->error.message);
    if (!gateway->stopping)
        cw_service_ready();

    for (waiter *each; (each = CW_LIST_SHIFT(&reload->served, waiter, node));) {
        each->done(each->context, applied ? NULL : &reload->error);
        free(each);
    }
    if (reload->again) {
        start_reading(reload);
    } else {
        gateway->reload = NULL;
        free(reload);
    }
}

static void start_reading(cw_reload *reload)
{
    if (!reload->gateway->stopping)
        cw_service_reloading();
    reload->again = false;
    reload->path = reload->gateway->config->path;
    cw_list_splice(&reload->served, &reload->next);
    uv_queue_work(&reload->gateway->loop, &reload->work, read_file, on_read);
}

void cw_gateway_reload(cw_gateway *gateway, cw_reload_fn *done, void *context)
{
    bool idle = !gateway->reload;
    if (idle) {
        gateway->reload = CW_NEW(cw_reload);
        gateway->reload->gateway = gateway;
        cw_list_init(&gateway->reload->served);
        cw_list_init(&gateway->reload->next);
    }
    if (done) {
        waiter *fresh = CW_NEW(waiter);
        *fresh = (waiter){.done = done, .context = context};
        cw_list_append(&gateway->reload->next, &fresh->node);
    }
    gateway->reload->again = true;
    if (idle)
        start_reading(gateway->reload);
}
