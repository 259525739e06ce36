#include "gateway/forward/backlog.h"

#include "gateway/forward/stay.h"

enum {
    REVIEW_SLICE = 1024,
    EXPIRY_SLICE = 1024
};

/* The highest priority first, so that its bundles are first to find a link that has come up. */
static cw_lane *next_unreviewed(cw_backlog *backlog)
{
    for (size_t priority = CW_PRIORITIES; priority-- > 0;) {
        cw_lane *lane = CW_LIST_SHIFT(&backlog->unreviewed[priority], cw_lane, review);
        if (lane) {
            cw_list_append(&backlog->reviewed[priority], &lane->review);
            return lane;
        }
    }
    return NULL;
}

static bool review_lanes(cw_task *task)
{
    cw_backlog *backlog = CW_CONTAINER(task, cw_backlog, review);
    for (size_t reviewed = 0; reviewed < REVIEW_SLICE; reviewed++) {
        cw_lane *lane = next_unreviewed(backlog);
        if (lane) {
            cw_lane_refresh(lane);
            continue;
        }
        if (backlog->pass_generation == backlog->generation)
            return false;
        backlog->pass_generation = backlog->generation;
        for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
            cw_list_splice(&backlog->unreviewed[priority], &backlog->reviewed[priority]);
    }
    return true;
}

void cw_backlog_reroute(cw_backlog *backlog)
{
    backlog->generation++;
    cw_task_schedule(&backlog->review);
}

static void expire(cw_alarm *alarm)
{
    cw_backlog *backlog = CW_CONTAINER(alarm, cw_backlog, expiry_alarm);
    cw_time now = cw_time_now();
    cw_heap_node *first;
    for (size_t done = 0;
         (first = cw_heap_first(&backlog->expiries)) && first->key < now && done < EXPIRY_SLICE;
         done++) {
        cw_cargo *cargo = CW_CONTAINER(first, cw_cargo, expiry);
        if (cw_stay_is_over(cargo))
            cw_cargo_drop(cargo, CW_DROP_EXPIRED, NULL);
    }
    cw_alarm_set(alarm, first ? first->key : CW_NEVER);
}

void cw_backlog_watch_expiry(cw_backlog *backlog, cw_cargo *cargo)
{
    cw_heap_set(&backlog->expiries, &cargo->expiry, cargo->expiry.key);
    if (cargo->expiry.key < backlog->expiry_alarm.when)
        cw_alarm_set(&backlog->expiry_alarm, cargo->expiry.key);
}

void cw_backlog_init(cw_backlog *backlog, uv_loop_t *loop)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_list_init(&backlog->unreviewed[priority]);
        cw_list_init(&backlog->reviewed[priority]);
    }
    cw_task_init(&backlog->review, loop, review_lanes);
    cw_alarm_init(&backlog->expiry_alarm, loop, expire);
}

void cw_backlog_stop(cw_backlog *backlog)
{
    cw_task_close(&backlog->review);
    cw_alarm_close(&backlog->expiry_alarm);
}

void cw_backlog_free(cw_backlog *backlog)
{
    cw_table_free(&backlog->lanes);
    cw_heap_free(&backlog->expiries);
}
