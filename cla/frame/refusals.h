/*
 * Warns when ICMP refuses what a link sends. The kernel reports a refusal only to the next send,
 * which may never come, so the socket is asked for a while after the link has sent anything.
 */
#pragma once

#include "cla/frame/sender.h"

typedef struct cw_refusals cw_refusals;

/* `sender` is open, and its driver has `collect_errors`. */
cw_refusals *cw_refusals_open(uv_loop_t *loop, cw_frame_sender *sender);

/* Call this for the sender's `resumed`. */
void cw_refusals_expect(cw_refusals *refusals);

/* Accepts NULL. */
void cw_refusals_close(cw_refusals *refusals);
