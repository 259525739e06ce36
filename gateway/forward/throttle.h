/*
 * A sender that outruns a fast link for a moment is paused, which costs far less than a detour over
 * the disk. If the link turns out to be slow, the pause ends and the store takes the excess.
 */
#pragma once

#include "gateway/forward/intake.h"
#include "gateway/forward/outlet.h"

typedef struct cw_throttle {
    cw_list paused; /* senders */
    uv_timer_t timer;
} cw_throttle;

void cw_throttle_open(cw_throttle *throttle, uv_loop_t *loop);
void cw_throttle_close(cw_throttle *throttle);

/* After `sender` has added to the queue, and after cargo has left it. */
void cw_throttle_grew(cw_throttle *throttle, cw_queue *queue, cw_sender *sender);
void cw_throttle_shrank(cw_throttle *throttle, cw_queue *queue);
