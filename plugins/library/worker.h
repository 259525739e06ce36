/*
 * This is a carrier's state. carrier.c runs on the host's threads, and worker.c on the carrier's.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <uv.h>

#include "cla/link.h"
#include "plugins/library/include/causeway/carrier.h"
#include "plugins/library/send_queue.h"

typedef struct cw_counter_snapshot {
    size_t count;
    struct {
        const char *name;
        uint64_t value;
    } items[64];
} cw_counter_snapshot;

struct cw_carrier {
    /* These never change once it is open. */
    cw_link_settings settings;
    cw_carrier_host host;
    uv_async_t wakeup; /* Any thread signals this after it changes a member below. */
    atomic_bool stopping;
    atomic_int
        /* A stop takes no lock, so a thread that frees the carrier waits for this to reach 0. */
        stops_under_way;

    /* Only the carrier's own thread uses these. */
    uv_loop_t loop;
    cw_link *link; /* It is NULL once it has stopped. */

    /* The lock guards all members below. It is never held during a callback. */
    pthread_mutex_t lock;
    pthread_cond_t progress, arrival;
    pthread_t thread;
    size_t waiters;
    bool stopped, closed;
    bool closed_from_callback; /* If this is set, the carrier's own thread frees it. */
    bool up;
    cw_error why_down;

    cw_send_queue queue;
    size_t unfinished; /* This counts the bundles whose `done` has not yet returned. */
    bool recalling;
    cw_list recalled;

    cw_list arrivals;
    size_t arrival_bytes;
    bool held;

    struct {
        uint64_t sent, returned, refused, received, overflowed;
    } bundles;
    cw_counter_snapshot counters;
    bool counters_wanted;
};

/* Returns the carrier whose thread this is, or NULL. */
cw_carrier *cw_worker_current(void);

/* Opens the link and starts the thread. Destroy the carrier after a failure. */
bool cw_worker_start(cw_carrier *carrier, cw_error *error);

/* Call this once the carrier's thread has ended, or as that thread's last act. */
void cw_worker_destroy(cw_carrier *carrier);

/* This is the `done` of every bundle. */
void cw_worker_finish(cw_outgoing *outgoing, cw_outgoing_outcome outcome);

/* This is their `written`. */
void cw_worker_written(cw_outgoing *outgoing);

/* Both need the lock. The first must also run on the carrier's own thread. */
void cw_worker_snapshot_counters(cw_carrier *carrier);
cw_arrival *cw_worker_next_arrival(cw_carrier *carrier);
