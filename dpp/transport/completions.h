/*
 * gRPC's completion queue, joined to a libuv loop. One thread sleeps in the queue and does little
 * but hand finished operations to the loop, where their callbacks run.
 */
#pragma once

#include <grpc/grpc.h>
#include <stdatomic.h>
#include <uv.h>

#include "base/list.h"

/* An operation that gRPC has been given. */
typedef struct cw_completion {
    cw_list node;
    void (*prepare)(struct cw_completion *completion); /* optional: first, on the queue's thread */
    void (*finished)(struct cw_completion *completion);
    bool succeeded;
    atomic_bool lent;
} cw_completion;

/*
 * What to give gRPC with the operation. gRPC orders our writes before the other thread's reads too,
 * but where ThreadSanitizer cannot see it.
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
    cw_list finished; /* under the lock */
} cw_completions;

/* Starts the thread on `queue`, which the caller has set. */
void cw_completions_start(cw_completions *completions, uv_loop_t *loop);

/* Once no operation is left: shuts the queue down, ends the thread and closes `wakeup`. */
void cw_completions_stop(cw_completions *completions, uv_close_cb closed);
