/* A task runs on the loop, one slice in each turn. It costs nothing while it has no work. */
#pragma once

#include <stdbool.h>
#include <uv.h>

typedef struct cw_task {
    uv_idle_t idle;
    bool (*run)(struct cw_task *task); /* It does one slice, and returns true if there is more. */
} cw_task;

void cw_task_init(cw_task *task, uv_loop_t *loop, bool (*run)(cw_task *task));

/* This is cheap, and does nothing once the task is closed. */
void cw_task_schedule(cw_task *task);

/* The task's memory must last until the loop has run again. */
void cw_task_close(cw_task *task);
