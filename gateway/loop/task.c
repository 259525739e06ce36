#include "gateway/loop/task.h"

#include "base/memory.h"

static void run_slice(uv_idle_t *idle)
{
    cw_task *task = CW_CONTAINER(idle, cw_task, idle);
    uv_idle_stop(idle);
    if (task->run(task))
        cw_task_schedule(task);
}

void cw_task_init(cw_task *task, uv_loop_t *loop, bool (*run)(cw_task *task))
{
    uv_idle_init(loop, &task->idle);
    task->run = run;
}

void cw_task_schedule(cw_task *task)
{
    if (task->run)
        uv_idle_start(&task->idle, run_slice);
}

void cw_task_close(cw_task *task)
{
    task->run = NULL;
    uv_close((uv_handle_t *)&task->idle, NULL);
}
