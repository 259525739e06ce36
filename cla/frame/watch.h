/* A descriptor on the loop. It owns the descriptor, and outlasts the errors that stop a uv_poll. */
#pragma once

#include <uv.h>

#include "base/clock.h"
#include "base/error.h"

typedef struct cw_watch cw_watch;

/* Also called when the descriptor has an error pending, which the callee must collect. */
typedef void cw_watch_fn(void *context);

/*
 * Waits for nothing yet. NULL, with the descriptor closed, if the loop cannot take it; NULL with
 * errno as the cause if `descriptor` is -1.
 */
cw_watch *cw_watch_open(uv_loop_t *loop, int descriptor, cw_watch_fn *ready, void *context,
                        cw_error *error);

/* UV_READABLE, UV_WRITABLE or 0. */
void cw_watch_wait_for(cw_watch *watch, int events);
int cw_watch_descriptor(const cw_watch *watch);

/* Closes the descriptor at once, even from its own callback, and clears `*watch` if it is set. */
void cw_watch_close(cw_watch **watch);

/* A watch that is ready at a set tick, for libuv's timers count whole milliseconds. */
cw_watch *cw_watch_open_alarm(uv_loop_t *loop, cw_watch_fn *ring, void *context, cw_error *error);

/* Rings once, in place of any earlier setting. */
void cw_watch_set_alarm(cw_watch *alarm, cw_ticks when);
