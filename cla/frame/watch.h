/*
 * A watch owns a descriptor and polls it on the loop. Unlike a bare uv_poll, it goes on after an
 * error.
 */
#pragma once

#include <uv.h>

#include "base/clock.h"
#include "base/error.h"

typedef struct cw_watch cw_watch;

/* This is also called when the descriptor has an error pending, which the callee must collect. */
typedef void cw_watch_fn(void *context);

/*
 * The new watch waits for no event yet. If the loop cannot take the descriptor, it is closed and
 * NULL is returned. A `descriptor` of -1 also gives NULL, with errno as the cause.
 */
cw_watch *cw_watch_open(uv_loop_t *loop, int descriptor, cw_watch_fn *ready, void *context,
                        cw_error *error);

/* `events` is UV_READABLE, UV_WRITABLE or 0. */
void cw_watch_wait_for(cw_watch *watch, int events);
int cw_watch_descriptor(const cw_watch *watch);

/* Closes the descriptor at once, even from its own callback, and clears `*watch` if it is set. */
void cw_watch_close(cw_watch **watch);

/*
 * An alarm is a watch that becomes ready at a set tick. It is needed because libuv's timers count
 * whole milliseconds.
 */
cw_watch *cw_watch_open_alarm(uv_loop_t *loop, cw_watch_fn *ring, void *context, cw_error *error);

/* Sets the alarm to ring once, and replaces any earlier setting. */
void cw_watch_set_alarm(cw_watch *alarm, cw_ticks when);
