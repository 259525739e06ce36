/*
 * An alarm is a timer on the wall clock. It also rings when the clock is set, so that schedules
 * follow a step.
 */
#pragma once

#include <uv.h>

#include "base/clock.h"

typedef struct cw_alarm {
    uv_poll_t poll;
    int descriptor;
    cw_time when; /* It is CW_NEVER once the alarm has rung. */
    void (*ring)(struct cw_alarm *alarm);
} cw_alarm;

/* Call this only at start-up, since it ends the process if no descriptor is left. */
void cw_alarm_init(cw_alarm *alarm, uv_loop_t *loop, void (*ring)(cw_alarm *alarm));

/* With CW_NEVER the alarm rings only for a step. This does nothing once the alarm is closed. */
void cw_alarm_set(cw_alarm *alarm, cw_time when);

/* The alarm's memory must last until the loop has run again. */
void cw_alarm_close(cw_alarm *alarm);
