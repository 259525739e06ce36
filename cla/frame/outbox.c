#include "cla/frame/outbox.h"

#include <errno.h>

#include "base/memory.h"

/* No event says that an interface's queue has room again, so it is tried at growing intervals. */
#define SHORTEST_PAUSE (CW_MILLISECOND / 5)
#define LONGEST_PAUSE (10 * CW_MILLISECOND)

/* How long sending may fail, without one frame leaving, before the link counts as down. */
#define PATIENCE_WITH_FULL_QUEUE (10 * CW_SECOND)
#define PATIENCE_WITH_ERRORS (50 * CW_MILLISECOND)

/* The usual send buffer holds too little time at this rate. Below it, more only adds delay. */
#define FAST_RATE UINT64_C(2000000000)
#define FAST_SEND_BUFFER (1024 * 1024)

/* More than an inbox reads in a turn, so that a burst does not pile up in a relay's queue. */
#define BATCHES_PER_TURN 6

static void on_next_turn(uv_idle_t *next_turn);

static void continue_next_turn(cw_outbox *outbox)
{
    uv_idle_start(outbox->next_turn, on_next_turn);
}

static void wait_until(cw_outbox *outbox, cw_ticks when)
{
    outbox->waiting = true;
    cw_watch_set_alarm(outbox->alarm, when);
}

static void fill(cw_outbox *outbox, cw_ticks now)
{
    cw_frame_batch *batch = &outbox->batch;
    size_t overhead = outbox->medium->settings->overhead;
    cw_pacer_advance(&outbox->pacer, now);
    outbox->more = false;
    while (batch->count < batch->capacity && cw_pacer_allows(&outbox->pacer)) {
        size_t size =
            outbox->framing->fill(outbox->framing->context, cw_frame_batch_room(batch), now);
        if (!size)
            return;
        cw_frame_batch_add(batch, size);
        cw_pacer_spend(&outbox->pacer, size + overhead);
    }
    outbox->more = true;
}

static int transmit(cw_outbox *outbox)
{
    cw_frame_batch *batch = &outbox->batch;
    size_t first = batch->sent;
    int failure =
        outbox->medium->ops->send(outbox->medium, cw_watch_descriptor(outbox->socket), batch);
    outbox->frames += batch->sent - first;
    outbox->octets += batch->start[batch->sent] - batch->start[first];
    if (batch->sent > first)
        outbox->failing_since = CW_NEVER;
    return failure;
}

static void retry_later(cw_outbox *outbox, int failure, cw_ticks now)
{
    outbox->stalls++;
    if (failure == EAGAIN) {
        outbox->waiting = true;
        cw_watch_wait_for(outbox->socket, UV_WRITABLE);
        return;
    }
    outbox->failing_since = CW_MIN(outbox->failing_since, now);
    cw_duration lasted = now - outbox->failing_since;
    if (lasted > (failure == ENOBUFS ? PATIENCE_WITH_FULL_QUEUE : PATIENCE_WITH_ERRORS))
        outbox->broken(outbox, failure);
    else
        wait_until(outbox, now + CW_MIN(SHORTEST_PAUSE + lasted, LONGEST_PAUSE));
}

static void plan_next_batch(cw_outbox *outbox)
{
    if (!outbox->more) {
        cw_pacer_rest(&outbox->pacer);
        cw_ticks deadline = outbox->framing->deadline(outbox->framing->context);
        if (deadline != CW_NEVER)
            cw_watch_set_alarm(outbox->alarm, deadline);
    } else if (cw_pacer_allows(&outbox->pacer)) {
        continue_next_turn(outbox);
    } else {
        wait_until(outbox, cw_pacer_next(&outbox->pacer));
    }
}

/* One system call's worth of sending. */
static void send_batch(cw_outbox *outbox)
{
    uv_idle_stop(outbox->next_turn);
    cw_watch_wait_for(outbox->socket, 0);
    outbox->waiting = false;

    cw_ticks now = cw_ticks_now();
    cw_frame_batch *batch = &outbox->batch;
    if (!batch->count)
        fill(outbox, now);
    if (batch->count) {
        int failure = transmit(outbox);
        if (failure && failure != EINTR) {
            retry_later(outbox, failure, now);
            return;
        }
        if (batch->sent < batch->count) {
            continue_next_turn(outbox);
            return;
        }
        cw_frame_batch_clear(batch);
        outbox->framing->sent(outbox->framing->context);
    }
    plan_next_batch(outbox);
}

/* An alarm that is out of date may bring us here early, which does no harm. */
static void take_turn(void *context)
{
    cw_outbox *outbox = context;
    for (int batches = 0; batches < BATCHES_PER_TURN && outbox->socket; batches++) {
        send_batch(outbox);
        if (outbox->waiting || !outbox->more)
            return;
    }
}

static void on_next_turn(uv_idle_t *next_turn)
{
    take_turn(next_turn->data);
}

void cw_outbox_wake(cw_outbox *outbox)
{
    outbox->more = true;
    if (outbox->socket && !outbox->waiting)
        continue_next_turn(outbox);
}

bool cw_outbox_open(cw_outbox *outbox, uv_loop_t *loop, cw_error *error)
{
    outbox->alarm = cw_watch_open_alarm(loop, take_turn, outbox, error);
    if (!outbox->alarm)
        return false;
    outbox->next_turn = CW_NEW(uv_idle_t);
    uv_idle_init(loop, outbox->next_turn);
    outbox->next_turn->data = outbox;
    cw_frame_batch_init(&outbox->batch, outbox->medium->pdu_size);
    cw_pacer_init(&outbox->pacer, outbox->medium->settings->rate, cw_ticks_now());
    return true;
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

void cw_outbox_close(cw_outbox *outbox)
{
    if (!outbox->alarm)
        return;
    cw_watch_close(&outbox->socket);
    cw_watch_close(&outbox->alarm);
    uv_close((uv_handle_t *)outbox->next_turn, free_handle);
    cw_frame_batch_free(&outbox->batch);
}

bool cw_outbox_start(cw_outbox *outbox, int descriptor, cw_error *error)
{
    outbox->socket = cw_watch_open(outbox->next_turn->loop, descriptor, take_turn, outbox, error);
    if (!outbox->socket)
        return false;
    if (outbox->medium->settings->rate >= FAST_RATE &&
        !cw_socket_set(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, FAST_SEND_BUFFER))
        cw_socket_set(descriptor, SOL_SOCKET, SO_SNDBUF, FAST_SEND_BUFFER);
    outbox->waiting = false;
    outbox->failing_since = CW_NEVER;
    cw_outbox_wake(outbox);
    return true;
}

void cw_outbox_stop(cw_outbox *outbox)
{
    cw_watch_close(&outbox->socket);
    uv_idle_stop(outbox->next_turn);
    cw_pacer_rest(&outbox->pacer);
    cw_outbox_abandon(outbox);
}

void cw_outbox_abandon(cw_outbox *outbox)
{
    cw_frame_batch_clear(&outbox->batch);
    outbox->framing->abandoned(outbox->framing->context);
}

cw_duration cw_outbox_time_for(const cw_outbox *outbox, uint64_t octets)
{
    const cw_pacer *pacer = &outbox->pacer;
    const cw_frame_batch *batch = &outbox->batch;
    uint64_t unsent = batch->start[batch->count] - batch->start[batch->sent] +
                      (batch->count - batch->sent) * outbox->medium->settings->overhead;

    /* The time matters only to a debt, so a pull, which never runs in debt, reads no clock. */
    cw_ticks now = cw_pacer_allows(pacer) ? pacer->updated : cw_ticks_now();
    return cw_pacer_time_for(pacer, unsent + CW_MIN(octets, UINT64_MAX - unsent), now);
}
