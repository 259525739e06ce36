#include "cla/frame/watch.h"

#include <errno.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/memory.h"

struct cw_watch {
    uv_poll_t poll;
    int descriptor, events;
    bool is_alarm;
    cw_watch_fn *ready;
    void *context;
};

static void on_poll(uv_poll_t *poll, int status, int events)
{
    (void)events;
    cw_watch *watch = poll->data;
    if (status < 0) /* libuv stops polling on an error, but a datagram socket recovers */
        uv_poll_start(poll, watch->events, on_poll);
    uint64_t rings;
    if (watch->is_alarm && read(watch->descriptor, &rings, sizeof rings) < 0)
        return; /* it was set again since it rang */
    watch->ready(watch->context);
}

cw_watch *cw_watch_open(uv_loop_t *loop, int descriptor, cw_watch_fn *ready, void *context,
                        cw_error *error)
{
    if (descriptor < 0) {
        cw_error_set(error, "cannot open a descriptor: %s", strerror(errno));
        return NULL;
    }
    cw_watch *watch = CW_NEW(cw_watch);
    int status = uv_poll_init(loop, &watch->poll, descriptor);
    if (status < 0) {
        cw_error_set(error, "cannot watch a descriptor: %s", uv_strerror(status));
        close(descriptor);
        free(watch);
        return NULL;
    }
    watch->poll.data = watch;
    watch->descriptor = descriptor;
    watch->ready = ready;
    watch->context = context;
    return watch;
}

void cw_watch_wait_for(cw_watch *watch, int events)
{
    if (events == watch->events)
        return;
    watch->events = events;
    uv_poll_start(&watch->poll, events, on_poll);
}

int cw_watch_descriptor(const cw_watch *watch)
{
    return watch->descriptor;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void cw_watch_close(cw_watch **watch)
{
    if (!*watch)
        return;
    uv_close((uv_handle_t *)&(*watch)->poll, on_closed);
    close((*watch)->descriptor);
    *watch = NULL;
}

cw_watch *cw_watch_open_alarm(uv_loop_t *loop, cw_watch_fn *ring, void *context, cw_error *error)
{
    int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    cw_watch *alarm = cw_watch_open(loop, timer, ring, context, error);
    if (alarm) {
        alarm->is_alarm = true;
        cw_watch_wait_for(alarm, UV_READABLE);
    }
    return alarm;
}

void cw_watch_set_alarm(cw_watch *alarm, cw_ticks when)
{
    /*
     * The timer is relative, since tools that shift the wall clock shift every absolute timer with
     * it.
     */
    cw_ticks now = cw_ticks_now();
    cw_duration wait = when > now ? when - now : 1;
    struct itimerspec setting = {.it_value = cw_to_timespec(wait)};
    timerfd_settime(alarm->descriptor, 0, &setting, NULL);
}
