/* These functions of a carrier run on the host's threads. */
#include <time.h>

#include "plugins/library/worker.h"

enum {
    DEFAULT_SEND_BYTES = 16 << 20,
    DEFAULT_RECEIVE_BYTES = 256 << 20,
};

static bool configure(cw_carrier *carrier, const cw_options *options, const cw_carrier_host *given,
                      cw_error *error)
{
    cw_carrier_host *host = &carrier->host;
    if (given && !cw_struct_adopt(host, sizeof *host, given,
                                  CW_SIZE_THROUGH(cw_carrier_host, changed), error))
        return false;
    if (!host->receive_bytes)
        host->receive_bytes = DEFAULT_RECEIVE_BYTES;
    cw_send_queue_init(&carrier->queue, host->send_bytes ? host->send_bytes : DEFAULT_SEND_BYTES,
                       host->send_bundles);
    return cw_options_for_link(options, host->directions, &carrier->settings, error);
}

cw_carrier *cw_carrier_open(const cw_options *options, const cw_carrier_host *host,
                            cw_problem *problem)
{
    cw_carrier *carrier = CW_NEW(cw_carrier);
    pthread_mutex_init(&carrier->lock, NULL);
    pthread_cond_init(&carrier->progress, NULL);
    pthread_cond_init(&carrier->arrival, NULL);
    cw_list_init(&carrier->recalled);
    cw_list_init(&carrier->arrivals);

    cw_error error;
    bool valid = configure(carrier, options, host, &error);
    if (valid && cw_worker_start(carrier, &error))
        return carrier;
    cw_problem_from(problem, valid ? CW_PROBLEM_SYSTEM : CW_PROBLEM_INVALID, &error);
    cw_worker_destroy(carrier);
    return NULL;
}

/*
 * This is a call that may wait. It holds the lock between waits, and keeps the carrier from being
 * freed.
 */
typedef struct blocking_call {
    cw_carrier *carrier;
    cw_ticks deadline;
} blocking_call;

static blocking_call enter(cw_carrier *carrier, int timeout)
{
    cw_ticks deadline = 0;
    if (timeout != 0 && !cw_worker_current())
        deadline = timeout < 0 ? CW_NEVER : cw_ticks_now() + timeout * CW_MILLISECOND;
    pthread_mutex_lock(&carrier->lock);
    carrier->waiters++;
    return (blocking_call){carrier, deadline};
}

/* Returns false if the time was up already. */
static bool await(const blocking_call *call, pthread_cond_t *event)
{
    if (call->deadline <= cw_ticks_now())
        return false;
    struct timespec until = cw_to_timespec(call->deadline);
    if (call->deadline == CW_NEVER)
        pthread_cond_wait(event, &call->carrier->lock);
    else
        pthread_cond_clockwait(event, &call->carrier->lock, CLOCK_MONOTONIC, &until);
    return true;
}

static void leave(const blocking_call *call)
{
    cw_carrier *carrier = call->carrier;
    if (--carrier->waiters == 0 && carrier->closed)
        pthread_cond_broadcast(&carrier->progress);
    pthread_mutex_unlock(&carrier->lock);
}

static cw_result fail(cw_result result, cw_problem *problem, const char *cause)
{
    cw_error error;
    cw_error_set(&error, "%s", result == CW_STOPPED ? "the link has stopped" : cause);
    cw_problem_from(problem,
                    result == CW_STOPPED     ? CW_PROBLEM_STOPPED
                    : result == CW_TIMED_OUT ? CW_PROBLEM_AGAIN
                                             : CW_PROBLEM_INVALID,
                    &error);
    return result;
}

static cw_result enqueue(cw_carrier *carrier, cw_queued_bundle *queued, int timeout)
{
    blocking_call call = enter(carrier, timeout);
    bool room;
    while (!(room = cw_send_queue_has_room(&carrier->queue, queued)) && !carrier->stopping &&
           await(&call, &carrier->progress))
        continue;
    cw_result result = carrier->stopping ? CW_STOPPED : CW_TIMED_OUT;
    if (room && result != CW_STOPPED) {
        result = CW_OK;
        carrier->unfinished++;
        if (cw_send_queue_accept(&carrier->queue, queued))
            uv_async_send(&carrier->wakeup);
    }
    leave(&call);
    return result;
}

cw_result cw_carrier_send(cw_carrier *carrier, const cw_shipment *shipment, int timeout,
                          cw_problem *problem)
{
    if (!cw_link_settings_sends(&carrier->settings))
        return fail(CW_FAILED, problem, "the link only receives");
    cw_queued_bundle *queued =
        cw_queued_bundle_new(shipment, carrier->settings.max_bundle_size, problem);
    if (!queued)
        return CW_FAILED;
    queued->outgoing.done = cw_worker_finish;
    queued->outgoing.written = cw_worker_written;
    cw_result result = enqueue(carrier, queued, timeout);
    if (result == CW_OK)
        return CW_OK;
    cw_queued_bundle_free(queued);
    return fail(result, problem, "the link's queue is full");
}

cw_result cw_carrier_flush(cw_carrier *carrier, int timeout)
{
    blocking_call call = enter(carrier, timeout);
    while (carrier->unfinished && await(&call, &carrier->progress))
        continue;
    cw_result result = carrier->unfinished ? CW_TIMED_OUT : CW_OK;
    if (carrier->stopping)
        result = CW_STOPPED;
    leave(&call);
    return result;
}

void cw_carrier_recall(cw_carrier *carrier)
{
    pthread_mutex_lock(&carrier->lock);
    carrier->recalling = true;
    cw_send_queue_clear(&carrier->queue, &carrier->recalled);
    uv_async_send(&carrier->wakeup);
    pthread_mutex_unlock(&carrier->lock);
}

cw_result cw_carrier_receive(cw_carrier *carrier, cw_arrival **arrival, int timeout,
                             cw_problem *problem)
{
    *arrival = NULL;
    if (!cw_link_settings_receives(&carrier->settings))
        return fail(CW_FAILED, problem, "the link only sends");
    if (carrier->host.arrived)
        return fail(CW_FAILED, problem, "the link's bundles go to its `arrived` callback");

    blocking_call call = enter(carrier, timeout);
    while (!(*arrival = cw_worker_next_arrival(carrier)) && !carrier->stopped &&
           await(&call, &carrier->arrival))
        continue;
    cw_result otherwise = carrier->stopping ? CW_STOPPED : CW_TIMED_OUT;
    leave(&call);
    return *arrival ? CW_OK : fail(otherwise, problem, "nothing has arrived");
}

void cw_carrier_hold(cw_carrier *carrier, bool held)
{
    pthread_mutex_lock(&carrier->lock);
    carrier->held = held;
    uv_async_send(&carrier->wakeup);
    pthread_mutex_unlock(&carrier->lock);
}

bool cw_carrier_is_up(cw_carrier *carrier, cw_problem *why_not)
{
    pthread_mutex_lock(&carrier->lock);
    bool stopping = carrier->stopping, up = carrier->up && !stopping;
    if (!up && !stopping && cw_link_settings_sends(&carrier->settings))
        cw_problem_from(why_not, CW_PROBLEM_DOWN, &carrier->why_down);
    else if (!up)
        fail(stopping ? CW_STOPPED : CW_FAILED, why_not, "the link only receives");
    pthread_mutex_unlock(&carrier->lock);
    return up;
}

void cw_carrier_count(cw_carrier *carrier, cw_counter_fn *report, void *context)
{
    blocking_call call = enter(carrier, CW_FOREVER);
    if (cw_worker_current() == carrier) {
        cw_worker_snapshot_counters(carrier);
    } else {
        carrier->counters_wanted = true;
        uv_async_send(&carrier->wakeup);
    }
    while (carrier->counters_wanted && !carrier->stopped && await(&call, &carrier->progress))
        continue;
    cw_counter_snapshot counters = carrier->counters;
    leave(&call);
    for (size_t i = 0; i < counters.count; i++)
        report(context, counters.items[i].name, counters.items[i].value);
}

void cw_carrier_stop(cw_carrier *carrier)
{
    carrier->stops_under_way++;
    carrier->stopping = true;
    uv_async_send(&carrier->wakeup);
    carrier->stops_under_way--;
}

void cw_carrier_close(cw_carrier *carrier)
{
    if (!carrier)
        return;
    bool from_callback = cw_worker_current() != NULL;
    pthread_mutex_lock(&carrier->lock);
    pthread_t thread = carrier->thread;
    carrier->closed = true;
    carrier->closed_from_callback = from_callback;
    cw_carrier_stop(carrier);
    pthread_cond_broadcast(&carrier->progress);
    pthread_mutex_unlock(&carrier->lock);
    if (from_callback)
        return;
    pthread_join(thread, NULL);
    cw_worker_destroy(carrier);
}
