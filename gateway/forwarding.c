#include "gateway/forwarding.h"

#include "base/random.h"
#include "gateway/iv_run.h"

cw_forwarder *cw_forwarding_now(cw_forwarding *forwarding)
{
    cw_forwarder_set_time(&forwarding->forwarder, cw_clocks_read(&forwarding->clocks));
    forwarding->clocks_turn = uv_now(forwarding->loop);
    return &forwarding->forwarder;
}

/* A bundle's arrival and its end may take the time of this turn of the loop. Its start may not. */
static cw_forwarder *in_this_turn(cw_forwarding *forwarding)
{
    return forwarding->clocks_turn == uv_now(forwarding->loop) ? &forwarding->forwarder
                                                               : cw_forwarding_now(forwarding);
}

void cw_forwarding_receive(cw_forwarding *forwarding, cw_adjacency *adjacency, cw_buffer *bytes,
                           cw_receipt *receipt)
{
    cw_forwarder *forwarder = in_this_turn(forwarding);
    if (forwarding->closing_link)
        cw_admit_received(forwarder, adjacency, bytes, receipt);
    else if (cw_arrivals_add(&forwarding->arrivals, forwarder, adjacency, bytes, receipt))
        cw_task_schedule(&forwarding->task);
}

void cw_forwarding_close_link(cw_forwarding *forwarding, cw_adjacency *adjacency)
{
    cw_forwarder *forwarder = cw_forwarding_now(forwarding);
    cw_arrivals_admit(&forwarding->arrivals, forwarder);
    forwarding->closing_link = true;
    cw_links_close(forwarder, adjacency);
    forwarding->closing_link = false;
}

static void finish_stopping(cw_forwarding *forwarding)
{
    cw_task_close(&forwarding->task);
    uv_close((uv_handle_t *)&forwarding->timer, NULL);
    cw_alarm_close(&forwarding->step_alarm);
    if (forwarding->store.database)
        cw_database_close(forwarding->store.database);
    forwarding->stopped(forwarding->stop_context);
}

static void wake(void *context)
{
    cw_task_schedule(&((cw_forwarding *)context)->task);
}

static void on_timer(uv_timer_t *timer)
{
    wake(CW_CONTAINER(timer, cw_forwarding, timer));
}

static void on_step(cw_alarm *alarm)
{
    cw_forwarding *forwarding = CW_CONTAINER(alarm, cw_forwarding, step_alarm);
    forwarding->clocks = (cw_clocks){0};
    wake(forwarding);
}

static bool work(cw_task *task)
{
    cw_forwarding *forwarding = CW_CONTAINER(task, cw_forwarding, task);
    cw_forwarder *forwarder = cw_forwarding_now(forwarding);
    cw_arrivals_admit(&forwarding->arrivals, forwarder);
    cw_ticks due = cw_forwarder_work(forwarder);
    if (cw_forwarder_has_stopped(forwarder)) {
        finish_stopping(forwarding);
        return false;
    }
    if (due == CW_NEVER)
        uv_timer_stop(&forwarding->timer);
    else if (due != CW_ALWAYS)
        uv_timer_start(&forwarding->timer, on_timer,
                       cw_duration_to_timer(due - forwarder->timeline.present.clocks.uptime), 0);
    return due == CW_ALWAYS;
}

static void on_batch_done(cw_store *store)
{
    cw_forwarding *forwarding = CW_CONTAINER(store, cw_forwarding, store);
    cw_forwarder_batch_done(cw_forwarding_now(forwarding));
}

static void on_transmitted(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    in_this_turn(cw_transmit_forwarder(outgoing)->host.context);
    cw_transmit_done(outgoing, outcome);
}

static void on_drop(cw_ledger *ledger, const cw_loss *loss)
{
    cw_incidents_note_drop(&CW_CONTAINER(ledger, cw_forwarding, forwarder.ledger)->incidents, loss);
}

static cw_forwarder_settings settings_of(const cw_config *config)
{
    return (cw_forwarder_settings){
        .node = config->node,
        .max_bundle_size = config->max_bundle_size,
        .clock_untrusted = config->clock_untrusted,
        .store = config->store,
        .two_element_destinations = config->two_element_destinations,
        .priorities = config->priorities,
        .priority_count = config->priority_count,
        .security = config->security,
        .reports_per_second = config->status_reports ? config->status_report_limit : 0,
        .plan = config->plan,
        .plan_count = config->plan_count,
    };
}

/* This waits for the disk once, when there first are rules. The store's lock covers the file. */
static void start_nonces(cw_forwarding *forwarding, const cw_config *config)
{
    cw_nonces *nonces = &forwarding->forwarder.nonces;
    if (config->security.rule_count && !nonces->started)
        cw_nonces_start(nonces, cw_iv_run_claim(config->state_dir));
}

void cw_forwarding_configure(cw_forwarding *forwarding, const cw_config *config)
{
    start_nonces(forwarding, config);
    cw_forwarder_settings settings = settings_of(config);
    cw_forwarder_configure(cw_forwarding_now(forwarding), &settings);
}

static bool restore(cw_forwarding *forwarding, const char *state_dir, cw_error *error)
{
    cw_forwarder *forwarder = &forwarding->forwarder;
    char *path = cw_format("%s/store.db", state_dir);
    cw_database *database =
        cw_database_open(path, cw_time_now(), cw_admit_restored, forwarder, error);
    free(path);
    if (!database)
        return false;
    forwarding->store = (cw_store){forwarding->loop, database, .done = on_batch_done};
    /* Restoring a large store takes seconds, so timers must not count from before it. */
    uv_update_time(forwarding->loop);

    cw_admit_reserve_ids(forwarder, cw_database_last_departed(database));
    cw_anchor anchor;
    cw_forwarder_start(forwarder, cw_database_anchor(database, &anchor) ? &anchor : NULL,
                       cw_clocks_read(&forwarding->clocks), cw_clocks_boot());
    return true;
}

bool cw_forwarding_start(cw_forwarding *forwarding, uv_loop_t *loop, const cw_config *config,
                         const cw_fib *fib, cw_error *error)
{
    forwarding->loop = loop;
    cw_task_init(&forwarding->task, loop, work);
    uv_timer_init(loop, &forwarding->timer);
    cw_alarm_init(&forwarding->step_alarm, loop, on_step);

    uint64_t random;
    cw_random_bytes(&random, sizeof random);
    cw_forwarder_settings settings = settings_of(config);
    cw_forwarder_host host = {forwarding, wake, on_transmitted,
                              cw_store_storage(&forwarding->store), cw_random_bytes};
    cw_forwarder_init(&forwarding->forwarder, &settings, &host, fib, random);
    cw_incidents_init(&forwarding->incidents);
    forwarding->forwarder.ledger.on_drop = on_drop;
    if (!restore(forwarding, config->state_dir, error))
        return false;
    start_nonces(forwarding, config);
    return true;
}

void cw_forwarding_stop(cw_forwarding *forwarding, void (*stopped)(void *context), void *context)
{
    forwarding->stopped = stopped;
    forwarding->stop_context = context;
    if (forwarding->store.database)
        cw_forwarder_stop(cw_forwarding_now(forwarding));
    else
        finish_stopping(forwarding);
}

void cw_forwarding_free(cw_forwarding *forwarding)
{
    cw_forwarder_free(&forwarding->forwarder);
    cw_incidents_free(&forwarding->incidents);
}
