/* A timer on the wall clock. It also rings when the clock is set, so schedules follow a step. */
#pragma once

#include <uv.h>

#include "base/clock.h"

typedef struct cw_alarm {
    uv_poll_t poll;
    int descriptor;
    cw_time when; /* CW_NEVER once it has rung */
    void (*ring)(struct cw_alarm *alarm);
} cw_alarm;

/* For start-up: it ends the process if no descriptor is left. */
void cw_alarm_init(cw_alarm *alarm, uv_loop_t *loop, void (*ring)(cw_alarm *alarm));

/* With CW_NEVER it rings only for a step. Harmless once the alarm is closed. */
void cw_alarm_set(cw_alarm *alarm, cw_time when);

/* The alarm's memory must last until the loop has run again. */
void cw_alarm_close(cw_alarm *alarm);
