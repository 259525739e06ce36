/* This file runs on a carrier's own thread, which is the host of its link. */
#include "plugins/library/worker.h"

#include <sched.h>
#include <signal.h>

#include "base/log.h"
#include "cla/frame/btpu_link.h"
#include "cla/frame/epp_link.h"

static _Thread_local cw_carrier *current;

cw_carrier *cw_worker_current(void)
{
    return current;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    cw_carrier *carrier = context;
    pthread_mutex_lock(&carrier->lock);
    /* A bundle accepted after a recall must not be caught by it. */
    cw_outgoing *outgoing =
        carrier->recalling ? NULL : cw_send_queue_pull(&carrier->queue, priority);
    pthread_mutex_unlock(&carrier->lock);
    return outgoing;
}

/*
 * The bundle's room is freed before the host is told, so that the host can send again. A flush ends
 * only after the host has been told.
 */
void cw_worker_finish(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    cw_queued_bundle *queued = cw_queued_bundle_of(outgoing);
    cw_carrier *carrier = CW_CONTAINER(queued->queue, cw_carrier, queue);
    pthread_mutex_lock(&carrier->lock);
    cw_send_queue_release(queued);
    carrier->bundles.sent += outcome == CW_OUTGOING_SENT;
    carrier->bundles.returned += outcome == CW_OUTGOING_RETURNED;
    carrier->bundles.refused += outcome == CW_OUTGOING_REFUSED;
    pthread_mutex_unlock(&carrier->lock);

    cw_queued_bundle_finish(queued, outcome);

    pthread_mutex_lock(&carrier->lock);
    carrier->unfinished--;
    pthread_mutex_unlock(&carrier->lock);
    pthread_cond_broadcast(&carrier->progress);
}

void cw_worker_written(cw_outgoing *outgoing)
{
    cw_queued_bundle *queued = cw_queued_bundle_of(outgoing);
    cw_carrier *carrier = CW_CONTAINER(queued->queue, cw_carrier, queue);
    pthread_mutex_lock(&carrier->lock);
    cw_send_queue_release(queued);
    pthread_mutex_unlock(&carrier->lock);
    pthread_cond_broadcast(&carrier->progress);
    cw_queued_bundle_written(queued);
}

static size_t footprint(const cw_arrival *arrival)
{
    return sizeof *arrival + sizeof *arrival->bundle + arrival->bundle->capacity;
}

cw_arrival *cw_worker_next_arrival(cw_carrier *carrier)
{
    cw_arrival *arrival = CW_LIST_SHIFT(&carrier->arrivals, cw_arrival, node);
    if (arrival)
        carrier->arrival_bytes -= footprint(arrival);
    return arrival;
}

static void hand_over_arrivals(cw_carrier *carrier)
{
    while (carrier->host.arrived) {
        pthread_mutex_lock(&carrier->lock);
        bool wanted = !carrier->held && !carrier->closed_from_callback;
        cw_arrival *arrival = wanted ? cw_worker_next_arrival(carrier) : NULL;
        pthread_mutex_unlock(&carrier->lock);
        if (!arrival)
            return;
        carrier->host.arrived(carrier->host.context, arrival);
    }
}

static void receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    (void)receipt;
    cw_carrier *carrier = context;
    cw_arrival *arrival = cw_arrival_new(bundle);
    pthread_mutex_lock(&carrier->lock);
    bool fits = cw_list_empty(&carrier->arrivals) ||
                carrier->arrival_bytes + footprint(arrival) <= carrier->host.receive_bytes;
    if (fits) {
        cw_list_append(&carrier->arrivals, &arrival->node);
        carrier->arrival_bytes += footprint(arrival);
    }
    carrier->bundles.received += fits;
    carrier->bundles.overflowed += !fits;
    pthread_mutex_unlock(&carrier->lock);

    if (!fits) {
        cw_log_warning(
            "link %s dropped a bundle of %zu bytes: the agent is not keeping up, so it is lost",
            carrier->settings.name, cw_arrival_size(arrival));
        cw_arrival_free(arrival);
    }
    pthread_cond_signal(&carrier->arrival);
    hand_over_arrivals(carrier);
}

/* Returns true if `up` changed. */
static bool publish_state(cw_carrier *carrier)
{
    const cw_link *link = carrier->link;
    pthread_mutex_lock(&carrier->lock);
    bool changed = carrier->up != link->up;
    carrier->up = link->up;
    carrier->why_down = link->why_down;
    pthread_mutex_unlock(&carrier->lock);
    return changed;
}

static void changed(void *context)
{
    cw_carrier *carrier = context;
    cw_link *link = carrier->link;
    if (!link || !publish_state(carrier))
        return;
    if (link->up) {
        cw_log_info("link %s is up", carrier->settings.name);
        link->ops->wake(link);
    } else {
        cw_log_warning("link %s is down: %s", carrier->settings.name, link->why_down.message);
    }
    if (carrier->host.changed)
        carrier->host.changed(carrier->host.context, link->up);
}

/* A counter keeps its place, so those of a link that has closed keep their last values. */
static void note(void *context, const char *name, uint64_t value)
{
    cw_counter_snapshot *counters = context;
    size_t i = 0;
    while (i < counters->count && strcmp(counters->items[i].name, name) != 0)
        i++;
    if (i == CW_COUNT(counters->items))
        return;
    counters->items[i].name = name;
    counters->items[i].value = value;
    counters->count = CW_MAX(counters->count, i + 1);
}

void cw_worker_snapshot_counters(cw_carrier *carrier)
{
    cw_counter_snapshot *counters = &carrier->counters;
    note(counters, "bundles_sent", carrier->bundles.sent);
    note(counters, "bundles_returned", carrier->bundles.returned);
    note(counters, "bundles_refused", carrier->bundles.refused);
    note(counters, "bundles_received", carrier->bundles.received);
    note(counters, "bundles_overflowed", carrier->bundles.overflowed);
    if (carrier->link)
        carrier->link->ops->count(carrier->link, note, counters);
    carrier->counters_wanted = false;
    pthread_cond_broadcast(&carrier->progress);
}

static void shut_down(cw_carrier *carrier)
{
    cw_link *link = carrier->link;
    if (link->ops->flush)
        link->ops->flush(link);
    cw_list unsent;
    cw_list_init(&unsent);
    pthread_mutex_lock(&carrier->lock);
    cw_list_splice(&unsent, &carrier->recalled);
    cw_send_queue_clear(&carrier->queue, &unsent);
    cw_worker_snapshot_counters(carrier);
    carrier->link = NULL;
    pthread_mutex_unlock(&carrier->lock);

    link->ops->close(link);
    cw_send_queue_return(&unsent);

    /* The wake-up handle stays open, since any thread may signal it until the carrier is freed. */
    uv_unref((uv_handle_t *)&carrier->wakeup);
    pthread_mutex_lock(&carrier->lock);
    cw_worker_snapshot_counters(carrier);
    carrier->stopped = true;
    pthread_cond_broadcast(&carrier->arrival);
    pthread_mutex_unlock(&carrier->lock);
}

static void on_wakeup(uv_async_t *wakeup)
{
    cw_carrier *carrier = CW_CONTAINER(wakeup, cw_carrier, wakeup);
    cw_link *link = carrier->link;
    if (!link)
        return;
    cw_list recalled;
    cw_list_init(&recalled);
    pthread_mutex_lock(&carrier->lock);
    bool recalling = carrier->recalling;
    carrier->recalling = false;
    cw_list_splice(&recalled, &carrier->recalled);
    if (carrier->counters_wanted)
        cw_worker_snapshot_counters(carrier);
    pthread_mutex_unlock(&carrier->lock);

    if (recalling)
        link->ops->recall(link);
    cw_send_queue_return(&recalled);
    hand_over_arrivals(carrier);
    if (carrier->stopping)
        shut_down(carrier);
    else if (link->up)
        link->ops->wake(link);
}

static void *work(void *context)
{
    cw_carrier *carrier = current = context;
    pthread_setname_np(pthread_self(), "causeway");
    uv_run(&carrier->loop, UV_RUN_DEFAULT);

    /*
     * A close from a callback does not join this thread, so this thread waits for the last caller
     * and then frees the carrier.
     */
    pthread_mutex_lock(&carrier->lock);
    while (!carrier->closed || carrier->waiters)
        pthread_cond_wait(&carrier->progress, &carrier->lock);
    bool closed_from_callback = carrier->closed_from_callback;
    pthread_mutex_unlock(&carrier->lock);
    if (closed_from_callback) {
        pthread_detach(pthread_self());
        cw_worker_destroy(carrier);
    }
    return NULL;
}

static bool launch(cw_carrier *carrier, cw_error *error)
{
    int status = uv_loop_init(&carrier->loop);
    if (status == 0 && (status = uv_async_init(&carrier->loop, &carrier->wakeup, on_wakeup)) != 0)
        uv_loop_close(&carrier->loop);
    if (status != 0)
        return cw_fail(error, "cannot make an event loop: %s", uv_strerror(status));

    cw_link_host host = {carrier, pull, receive, changed};
    cw_link_open_fn *open_link =
        carrier->settings.type == CW_LINK_EPP ? cw_epp_link_open : cw_btpu_link_open;
    cw_link *link = open_link(&carrier->loop, &carrier->settings, &host, error);
    if (!link)
        return false;
    carrier->link = link;
    publish_state(carrier);
    if (!link->up && cw_link_settings_sends(&carrier->settings))
        cw_log_info("link %s is not up yet: %s", carrier->settings.name, link->why_down.message);

    pthread_mutex_lock(&carrier->lock);
    cw_worker_snapshot_counters(carrier);
    status = pthread_create(&carrier->thread, NULL, work, carrier);
    pthread_mutex_unlock(&carrier->lock);
    if (status != 0)
        link->ops->close(link);
    return status == 0 || cw_fail(error, "cannot start a thread: %s", strerror(status));
}

/*
 * Signals are blocked meanwhile, because our thread inherits the mask, as do those that libuv
 * starts to look up a name.
 */
bool cw_worker_start(cw_carrier *carrier, cw_error *error)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = launch(carrier, error);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

void cw_worker_destroy(cw_carrier *carrier)
{
    while (carrier->stops_under_way)
        sched_yield();
    if (carrier->wakeup.loop) {
        uv_close((uv_handle_t *)&carrier->wakeup, NULL);
        uv_run(&carrier->loop, UV_RUN_DEFAULT);
        uv_loop_close(&carrier->loop);
    }
    for (cw_arrival *arrival; (arrival = cw_worker_next_arrival(carrier));)
        cw_arrival_free(arrival);
    pthread_cond_destroy(&carrier->arrival);
    pthread_cond_destroy(&carrier->progress);
    pthread_mutex_destroy(&carrier->lock);
    free(carrier);
}
