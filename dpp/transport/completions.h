/*
 * This joins gRPC's completion queue to a libuv loop. One thread sleeps in the queue and does
 * little but hand finished operations to the loop, where their callbacks run.
 */
#pragma once

#include <grpc/grpc.h>
#include <stdatomic.h>
#include <uv.h>

#include "base/list.h"

/* A completion stands for an operation that gRPC has been given. */
typedef struct cw_completion {
    cw_list node;
    /* This is optional. It runs first, on the queue's thread. */
    void (*prepare)(struct cw_completion *completion);
    void (*finished)(struct cw_completion *completion);
    bool succeeded;
    atomic_bool lent;
} cw_completion;

/*
 * Returns the tag to give gRPC with the operation. gRPC already orders our writes before the other
 * thread's reads, but ThreadSanitizer can see only this atomic store.
 */
static inline void *cw_completion_tag(cw_completion *completion)
{
    atomic_store(&completion->lent, true);
    return completion;
}

typedef struct cw_completions {
    grpc_completion_queue *queue;
    uv_thread_t thread;
    uv_async_t wakeup;
    uv_mutex_t lock;
    cw_list finished; /* `lock` guards this list. */
} cw_completions;

/* Starts the thread on `queue`, which the caller has set. */
void cw_completions_start(cw_completions *completions, uv_loop_t *loop);

/* Shuts the queue down, ends the thread and closes `wakeup`. No operation may be left. */
void cw_completions_stop(cw_completions *completions, uv_close_cb closed);
