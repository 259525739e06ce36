#include "dpp/transport/completions.h"

#include "base/log.h"

static void relay(void *context)
{
    cw_completions *completions = context;
    for (;;) {
        grpc_event event = grpc_completion_queue_next(completions->queue,
                                                      gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
        if (event.type != GRPC_OP_COMPLETE)
            return;
        cw_completion *completion = event.tag;
        (void)atomic_load(&completion->lent); /* This pairs with the store in cw_completion_tag. */
        completion->succeeded = event.success;
        if (completion->prepare)
            completion->prepare(completion);
        uv_mutex_lock(&completions->lock);
        cw_list_append(&completions->finished, &completion->node);
        uv_mutex_unlock(&completions->lock);
        uv_async_send(&completions->wakeup);
    }
}

/* What finishes meanwhile waits for the next turn, so a busy peer cannot hold the loop. */
static void on_wakeup(uv_async_t *wakeup)
{
    cw_completions *completions = CW_CONTAINER(wakeup, cw_completions, wakeup);
    cw_list batch;
    cw_list_init(&batch);
    uv_mutex_lock(&completions->lock);
    cw_list_splice(&batch, &completions->finished);
    uv_mutex_unlock(&completions->lock);
    while (!cw_list_empty(&batch)) {
        cw_completion *completion = CW_CONTAINER(cw_list_shift(&batch), cw_completion, node);
        completion->finished(completion);
    }
}

void cw_completions_start(cw_completions *completions, uv_loop_t *loop)
{
    cw_list_init(&completions->finished);
    if (uv_mutex_init(&completions->lock) != 0 ||
        uv_async_init(loop, &completions->wakeup, on_wakeup) != 0 ||
        uv_thread_create(&completions->thread, relay, completions) != 0) {
        cw_log_error("out of memory or threads while starting gRPC");
        abort();
    }
}

void cw_completions_stop(cw_completions *completions, uv_close_cb closed)
{
    grpc_completion_queue_shutdown(completions->queue);
    uv_thread_join(&completions->thread);
    uv_mutex_destroy(&completions->lock);
    uv_close((uv_handle_t *)&completions->wakeup, closed);
}
