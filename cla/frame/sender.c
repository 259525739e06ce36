#include "cla/frame/sender.h"

#include <errno.h>

#include "base/memory.h"

/* No event says that an interface's queue has room again, so it is tried at growing intervals. */
#define SHORTEST_PAUSE (CW_MILLISECOND / 5)
#define LONGEST_PAUSE (10 * CW_MILLISECOND)

/* The link goes down once sending has failed for this long without one frame leaving. */
#define FULL_QUEUE_TIMEOUT (10 * CW_SECOND)
#define ERROR_TIMEOUT (50 * CW_MILLISECOND)

/*
 * From this rate the default send buffer drains too quickly. Below it, a larger one only adds
 * delay.
 */
#define FAST_RATE UINT64_C(2000000000)
#define FAST_SEND_BUFFER (1024 * 1024)

/*
 * A turn sends more than a receiver reads in one, so that a burst does not pile up in a relay's
 * queue.
 */
#define BATCHES_PER_TURN 6

static void on_next_turn(uv_idle_t *next_turn);

static void continue_next_turn(cw_frame_sender *sender)
{
    uv_idle_start(sender->next_turn, on_next_turn);
}

static void wait_until(cw_frame_sender *sender, cw_ticks when)
{
    sender->waiting = true;
    cw_watch_set_alarm(sender->alarm, when);
}

static void fill(cw_frame_sender *sender, cw_ticks now)
{
    cw_frame_batch *batch = &sender->batch;
    size_t overhead = (size_t)sender->driver->settings->overhead;
    cw_pacer_advance(&sender->pacer, now);
    sender->more = false;
    while (batch->count < batch->capacity && cw_pacer_allows(&sender->pacer)) {
        size_t size =
            sender->framing->fill(sender->framing->context, cw_frame_batch_room(batch), now);
        if (!size)
            return;
        cw_frame_batch_add(batch, size);
        cw_pacer_spend(&sender->pacer, size + overhead);
    }
    sender->more = true;
}

static int transmit(cw_frame_sender *sender)
{
    cw_frame_batch *batch = &sender->batch;
    size_t first = batch->sent;
    int failure =
        sender->driver->ops->send(sender->driver, cw_watch_descriptor(sender->socket), batch);
    if (!sender->watched && sender->resumed)
        sender->resumed(sender);
    sender->frames += batch->sent - first;
    sender->octets += batch->start[batch->sent] - batch->start[first];
    if (batch->sent > first)
        sender->failing_since = CW_NEVER;
    return failure;
}

static void retry_later(cw_frame_sender *sender, int failure, cw_ticks now)
{
    sender->stalls++;
    if (failure == EAGAIN) {
        sender->waiting = true;
        cw_watch_wait_for(sender->socket, UV_WRITABLE);
        return;
    }
    sender->failing_since = CW_MIN(sender->failing_since, now);
    cw_duration lasted = now - sender->failing_since;
    if (lasted > (failure == ENOBUFS ? FULL_QUEUE_TIMEOUT : ERROR_TIMEOUT))
        sender->broken(sender, failure);
    else
        wait_until(sender, now + CW_MIN(SHORTEST_PAUSE + lasted, LONGEST_PAUSE));
}

static void plan_next_batch(cw_frame_sender *sender)
{
    if (!sender->more) {
        cw_pacer_rest(&sender->pacer);
        cw_ticks deadline = sender->framing->deadline(sender->framing->context);
        if (deadline != CW_NEVER)
            cw_watch_set_alarm(sender->alarm, deadline);
    } else if (cw_pacer_allows(&sender->pacer)) {
        continue_next_turn(sender);
    } else {
        wait_until(sender, cw_pacer_next(&sender->pacer));
    }
}

/* Fills a batch if there is none, and makes one system call to send it. */
static void send_batch(cw_frame_sender *sender)
{
    uv_idle_stop(sender->next_turn);
    cw_watch_wait_for(sender->socket, 0);
    sender->waiting = false;

    cw_ticks now = cw_ticks_now();
    cw_frame_batch *batch = &sender->batch;
    if (!batch->count)
        fill(sender, now);
    if (batch->count) {
        int failure = transmit(sender);
        if (failure && failure != EINTR) {
            retry_later(sender, failure, now);
            return;
        }
        if (batch->sent < batch->count) {
            continue_next_turn(sender);
            return;
        }
        cw_frame_batch_clear(batch);
        sender->framing->sent(sender->framing->context);
    }
    plan_next_batch(sender);
}

/* An alarm that is out of date may call this early, which does no harm. */
static void take_turn(void *context)
{
    cw_frame_sender *sender = context;
    for (int batches = 0; batches < BATCHES_PER_TURN && sender->socket; batches++) {
        send_batch(sender);
        if (sender->waiting || !sender->more)
            return;
    }
}

static void on_next_turn(uv_idle_t *next_turn)
{
    take_turn(next_turn->data);
}

void cw_frame_sender_wake(cw_frame_sender *sender)
{
    sender->more = true;
    if (sender->socket && !sender->waiting)
        continue_next_turn(sender);
}

bool cw_frame_sender_open(cw_frame_sender *sender, uv_loop_t *loop, cw_error *error)
{
    sender->alarm = cw_watch_open_alarm(loop, take_turn, sender, error);
    if (!sender->alarm)
        return false;
    sender->next_turn = CW_NEW(uv_idle_t);
    uv_idle_init(loop, sender->next_turn);
    sender->next_turn->data = sender;
    cw_frame_batch_init(&sender->batch, sender->driver->pdu_size);
    cw_pacer_init(&sender->pacer, sender->driver->settings->rate, cw_ticks_now());
    return true;
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

void cw_frame_sender_close(cw_frame_sender *sender)
{
    if (!sender->alarm)
        return;
    cw_watch_close(&sender->socket);
    cw_watch_close(&sender->alarm);
    uv_close((uv_handle_t *)sender->next_turn, free_handle);
    cw_frame_batch_free(&sender->batch);
}

bool cw_frame_sender_start(cw_frame_sender *sender, int descriptor, cw_error *error)
{
    sender->socket = cw_watch_open(sender->next_turn->loop, descriptor, take_turn, sender, error);
    if (!sender->socket)
        return false;
    if (sender->driver->settings->rate >= FAST_RATE &&
        !cw_socket_set(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, FAST_SEND_BUFFER))
        cw_socket_set(descriptor, SOL_SOCKET, SO_SNDBUF, FAST_SEND_BUFFER);
    sender->waiting = false;
    sender->failing_since = CW_NEVER;
    cw_frame_sender_wake(sender);
    return true;
}

void cw_frame_sender_stop(cw_frame_sender *sender)
{
    cw_watch_close(&sender->socket);
    uv_idle_stop(sender->next_turn);
    cw_pacer_rest(&sender->pacer);
    cw_frame_sender_abandon(sender);
}

void cw_frame_sender_abandon(cw_frame_sender *sender)
{
    cw_frame_batch_clear(&sender->batch);
    sender->framing->abandoned(sender->framing->context);
}

cw_duration cw_frame_sender_time_for(const cw_frame_sender *sender, uint64_t octets)
{
    const cw_pacer *pacer = &sender->pacer;
    const cw_frame_batch *batch = &sender->batch;
    uint64_t unsent = batch->start[batch->count] - batch->start[batch->sent] +
                      (batch->count - batch->sent) * sender->driver->settings->overhead;

    /* The time matters only to a debt, so a pull, which never runs in debt, reads no clock. */
    cw_ticks now = cw_pacer_allows(pacer) ? pacer->updated : cw_ticks_now();
    return cw_pacer_time_for(pacer, unsent + CW_MIN(octets, UINT64_MAX - unsent), now);
}
