/*
 * This turns SIGTERM and SIGINT into a call on an ordinary thread, where ION's functions are safe
 * to use.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct cw_signal_thread {
    void (*stop)(void *context);
    void *context;
    atomic_bool requested; /* It is set before `stop` is called. */
    pthread_t thread;
} cw_signal_thread;

/*
 * Call this before anything else. A signal that comes early then waits for cw_signal_thread_start.
 */
void cw_signal_thread_block(void);

/* The caller has set `stop`, which may be NULL, and `context`, and zeroed the rest. */
void cw_signal_thread_start(cw_signal_thread *signals);

/* Calls `stop` if no signal has, and waits for it to return. */
void cw_signal_thread_end(cw_signal_thread *signals);
