/* All the lanes, and the two things that befall waiting bundles: routes change, and time passes. */
#pragma once

#include "gateway/forward/lane.h"
#include "gateway/loop/alarm.h"
#include "gateway/loop/task.h"

typedef struct cw_backlog {
    cw_table lanes;
    uint32_t generation; /* rises whenever some lane's way may have changed */

    /* A pass routes each lane afresh, a slice in each turn, and moves it to `reviewed`. */
    cw_list unreviewed[CW_PRIORITIES], reviewed[CW_PRIORITIES];
    uint32_t pass_generation;
    cw_task review;

    cw_heap expiries; /* of cargo that has had to wait */
    cw_alarm expiry_alarm;
} cw_backlog;

void cw_backlog_init(cw_backlog *backlog, uv_loop_t *loop);

/* Ends its work on the loop. Free it once the lanes are gone. */
void cw_backlog_stop(cw_backlog *backlog);
void cw_backlog_free(cw_backlog *backlog);

/* Routes, links or contacts have changed. Cheap, and safe from anywhere. */
void cw_backlog_reroute(cw_backlog *backlog);

void cw_backlog_watch_expiry(cw_backlog *backlog, cw_cargo *cargo);
