#include "gateway/reload.h"
#include "config/security_keys.h"

#include "base/file.h"
#include "base/log.h"
#include "config/load.h"
#include "config/timetable.h"
#include "config/warnings.h"
#include "gateway/service.h"
#include "gateway/web/server.h"

#define RENEWAL_RETRY CW_MINUTE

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

    /* The rest belongs to the thread that makes the new settings. */
    const cw_config *old;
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

/* A plan that only forgot a neighbor would have bundles sent while nobody listens. */
static void warn_of_unplanned_links(const cw_config *old, const cw_config *config)
{
    for (size_t i = 0; config->plan_list && i < old->link_count; i++) {
        const cw_config_link *before = &old->links[i];
        if (!before->contact_count || before->contact_list)
            continue;
        const cw_config_link *link = cw_config_find_link(config, before->settings.name);
        if (link && !link->contact_count && cw_link_settings_sends(&link->settings))
            cw_log_warning(
                "link %s may now always send: the plan no longer has a contact to its neighbor",
                link->settings.name);
    }
}

/* `*config` is set to the old settings. */
static void put_in_force(cw_gateway *gateway, cw_config **config, cw_link_set_plan *plan)
{
    cw_config *old = gateway->config;
    gateway->config = *config;
    cw_log_configure(gateway->config->log);
    cw_forwarding_configure(&gateway->forwarding, gateway->config);
    cw_link_set_commit(plan);
    cw_routing_reconfigure_routes(&gateway->routing, gateway->config);
    *config = old;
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
    if (!cw_link_set_prepare(&gateway->forwarding, *config, &gateway->disabled, &plan, error) ||
        !cw_web_listen(gateway, &(*config)->metrics, error) ||
        !cw_listener_move(&gateway->aap2, (*config)->aap2, error) ||
        !cw_routing_reconfigure_peers(&gateway->routing, *config, error)) {
        cw_link_set_abandon(&plan);
        cw_web_listen(gateway, &old->metrics, NULL);
        cw_listener_move(&gateway->aap2, old->aap2, NULL);
        return false;
    }
    warn_of_unplanned_links(old, *config);
    put_in_force(gateway, config, &plan);
    return true;
}

/* This works like `apply`, but leaves the peers alone, whose keys would be read again. */
static bool apply_renewal(cw_gateway *gateway, cw_config **config, cw_error *error)
{
    cw_link_set_plan plan;
    if (!cw_link_set_prepare(&gateway->forwarding, *config, &gateway->disabled, &plan, error)) {
        cw_link_set_abandon(&plan);
        return false;
    }
    cw_config_inherit(*config, gateway->config);
    put_in_force(gateway, config, &plan);
    return true;
}

static void log_warning(void *context, const char *text)
{
    (void)context;
    cw_log_warning("%s", text);
}

static const cw_warner to_log = {.warn = log_warning};

static void await_timetable(cw_gateway *gateway)
{
    const cw_config *config = gateway->config;
    cw_time now = cw_time_now(), next = now;
    if (!cw_config_needs_renewal(config, now)) {
        next = cw_config_warn_of_ends(config, gateway->ends_logged, now, &to_log);
        gateway->ends_logged = now;
    }
    cw_alarm_set(&gateway->timetable_alarm, CW_MIN(next, config->expansion.fresh.until));
}

static void adopt_timetable(cw_gateway *gateway)
{
    const cw_config *config = gateway->config;
    cw_error error;
    if (!cw_epochs_save(&config->epochs, &error))
        cw_log_error("relative times will slide at the next reload or restart: %s", error.message);
    for (const cw_contact_list *list = config->contact_lists; list; list = list->next)
        if (list->epoch_origin == CW_EPOCH_NEW || list->epoch_origin == CW_EPOCH_KEPT)
            cw_log_info("%s: relative times %s from %s", list->name,
                        list->epoch_origin == CW_EPOCH_NEW ? "count" : "still count",
                        cw_format_time(list->epoch).text);
    cw_config_warn(config, &to_log);
    gateway->ends_logged = CW_ALWAYS;
}

static void read_file(uv_work_t *work)
{
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    reload->config = cw_config_load(reload->old->path, &reload->error);
    if (reload->config && !cw_config_read_keys(reload->config, &reload->error)) {
        cw_config_free(reload->config);
        reload->config = NULL;
    }
}

static void start_reading(cw_reload *reload);

static void finish(cw_reload *reload)
{
    if (reload->again) {
        start_reading(reload);
    } else {
        reload->gateway->reload = NULL;
        free(reload);
    }
}

static void on_read(uv_work_t *work, int status)
{
    (void)status;
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    cw_gateway *gateway = reload->gateway;
    bool applied = reload->config && apply(gateway, &reload->config, &reload->error);
    cw_config_free(reload->config);
    cw_incident_set(&gateway->forwarding.incidents.reload, applied ? NULL : reload->error.message);
    if (applied) {
        adopt_timetable(gateway);
        cw_log_info("reloaded %s", gateway->config->path);
    } else {
        cw_log_error("not reloaded, so the old settings stay: %s", reload->error.message);
    }
    await_timetable(gateway);
    if (!gateway->stopping)
        cw_service_ready();

    for (waiter *each; (each = CW_LIST_SHIFT(&reload->served, waiter, node));) {
        each->done(each->context, applied ? NULL : &reload->error);
        free(each);
    }
    finish(reload);
}

static void start_reading(cw_reload *reload)
{
    if (!reload->gateway->stopping)
        cw_service_reloading();
    reload->again = false;
    reload->gateway->config_changed_at = cw_file_changed_at(reload->gateway->config->path);
    reload->old = reload->gateway->config;
    cw_list_splice(&reload->served, &reload->next);
    uv_queue_work(&reload->gateway->loop, &reload->work, read_file, on_read);
}

static cw_reload *new_reload(cw_gateway *gateway)
{
    cw_reload *reload = CW_NEW(cw_reload);
    reload->gateway = gateway;
    cw_list_init(&reload->served);
    cw_list_init(&reload->next);
    return reload;
}

void cw_gateway_reload(cw_gateway *gateway, cw_reload_fn *done, void *context)
{
    bool idle = !gateway->reload;
    if (idle)
        gateway->reload = new_reload(gateway);
    if (done) {
        waiter *fresh = CW_NEW(waiter);
        *fresh = (waiter){.done = done, .context = context};
        cw_list_append(&gateway->reload->next, &fresh->node);
    }
    gateway->reload->again = true;
    if (idle)
        start_reading(gateway->reload);
}

static void renew(uv_work_t *work)
{
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    reload->config = cw_config_renew(reload->old, cw_time_now(), &reload->error);
}

static void on_renewed(uv_work_t *work, int status)
{
    (void)status;
    cw_reload *reload = CW_CONTAINER(work, cw_reload, work);
    cw_gateway *gateway = reload->gateway;
    if (!gateway->stopping) {
        if (reload->config && apply_renewal(gateway, &reload->config, &reload->error)) {
            cw_log_debug("renewed the contacts that repeat");
            await_timetable(gateway);
        } else {
            cw_log_error("cannot renew the contacts that repeat: %s", reload->error.message);
            cw_alarm_set(&gateway->timetable_alarm, cw_time_now() + RENEWAL_RETRY);
        }
    }
    cw_config_free(reload->config);
    finish(reload);
}

/* A reload that is under way sets the alarm again when it ends. */
static void on_timetable_alarm(cw_alarm *alarm)
{
    cw_gateway *gateway = CW_CONTAINER(alarm, cw_gateway, timetable_alarm);
    if (gateway->reload || gateway->stopping)
        return;
    if (!cw_config_needs_renewal(gateway->config, cw_time_now())) {
        await_timetable(gateway);
        return;
    }
    gateway->reload = new_reload(gateway);
    gateway->reload->old = gateway->config;
    uv_queue_work(&gateway->loop, &gateway->reload->work, renew, on_renewed);
}

void cw_gateway_start_timetable(cw_gateway *gateway)
{
    cw_alarm_init(&gateway->timetable_alarm, &gateway->loop, on_timetable_alarm);
    adopt_timetable(gateway);
    await_timetable(gateway);
}

void cw_gateway_stop_timetable(cw_gateway *gateway)
{
    if (gateway->timetable_alarm.ring)
        cw_alarm_close(&gateway->timetable_alarm);
}
