#include "gateway/loop/alarm.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"

/* Returns false if the clock has stepped since the timer was last read. */
static bool arm(cw_alarm *alarm, cw_time when)
{
    alarm->when = when;
    when = CW_MAX(when, 1); /* Zero would disarm the timer. */
    struct itimerspec at = {.it_value = cw_to_timespec(when)};
    int flags = TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET;
    return timerfd_settime(alarm->descriptor, flags, &at, NULL) == 0;
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    cw_alarm *alarm = CW_CONTAINER(poll, cw_alarm, poll);
    uint64_t expirations;
    if (read(alarm->descriptor, &expirations, sizeof expirations) < 0 && errno != ECANCELED)
        return;
    arm(alarm, CW_NEVER);
    alarm->ring(alarm);
}

void cw_alarm_init(cw_alarm *alarm, uv_loop_t *loop, void (*ring)(cw_alarm *alarm))
{
    alarm->ring = ring;
    alarm->descriptor = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    if (alarm->descriptor < 0) {
        cw_log_error("cannot create a timer: %s", strerror(errno));
        exit(EXIT_FAILURE);
    }
    arm(alarm, CW_NEVER);
    uv_poll_init(loop, &alarm->poll, alarm->descriptor);
    uv_poll_start(&alarm->poll, UV_READABLE, on_readable);
}

void cw_alarm_set(cw_alarm *alarm, cw_time when)
{
    /* Arming the timer clears its record of a clock step, so after a step it rings at once. */
    if (alarm->descriptor >= 0 && when != alarm->when && !arm(alarm, when))
        arm(alarm, CW_ALWAYS);
}

void cw_alarm_close(cw_alarm *alarm)
{
    uv_close((uv_handle_t *)&alarm->poll, NULL);
    close(alarm->descriptor);
    alarm->descriptor = -1;
}
