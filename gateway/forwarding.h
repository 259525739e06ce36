/* Runs the forwarder on the loop: it supplies the time, the timers and the store. */
#pragma once

#include "config/config.h"
#include "gateway/arrivals.h"
#include "gateway/forward/forwarder.h"
#include "gateway/incidents.h"
#include "gateway/loop/alarm.h"
#include "gateway/loop/clocks.h"
#include "gateway/loop/task.h"
#include "gateway/store/store.h"

typedef struct cw_forwarding {
    cw_forwarder forwarder;
    uv_loop_t *loop;
    cw_store store;
    cw_clocks clocks;
    uint64_t clocks_turn; /* the loop's own time when they were last read */
    cw_arrivals arrivals;
    bool closing_link;
    cw_incidents incidents;

    cw_task task;
    uv_timer_t timer;
    cw_alarm step_alarm; /* It rings when the wall clock is set, and when the machine wakes. */

    void (*stopped)(void *context);
    void *stop_context;
} cw_forwarding;

/*
 * Restores the store. `forwarding` starts zeroed, and it and `fib` last until the loop has ended.
 * After a failure, stop it all the same.
 */
bool cw_forwarding_start(cw_forwarding *forwarding, uv_loop_t *loop, const cw_config *config,
                         const cw_fib *fib, cw_error *error);

/* `config` must last until the next one is given. */
void cw_forwarding_configure(cw_forwarding *forwarding, const cw_config *config);

/* Returns the forwarder, with its time set. Every event goes through here. */
cw_forwarder *cw_forwarding_now(cw_forwarding *forwarding);

/* Takes a bundle from a link. */
void cw_forwarding_receive(cw_forwarding *forwarding, cw_adjacency *adjacency, cw_buffer *bytes,
                           cw_receipt *receipt);

/* Closes a link, once all that it has received is with the forwarder. */
void cw_forwarding_close_link(cw_forwarding *forwarding, cw_adjacency *adjacency);

/*
 * Saves every bundle, answers their sources, and calls `stopped`. The caller closes its links and
 * endpoints before the loop runs again, and creates no more bundles.
 */
void cw_forwarding_stop(cw_forwarding *forwarding, void (*stopped)(void *context), void *context);

/* Call this once the loop has ended. */
void cw_forwarding_free(cw_forwarding *forwarding);
