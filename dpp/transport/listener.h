/* The listener accepts calls from peers, and limits how often each host may call. */
#pragma once

#include <uv.h>

#include "base/address.h"

typedef struct cw_listener cw_listener;

/* The callee takes over the descriptor. */
typedef void cw_listener_accepted(void *context, int descriptor, const cw_address *caller);

/* `address` is an IP literal or "localhost". The listener is on no loop yet. */
cw_listener *cw_listener_new(const cw_address *address, cw_error *error);

/* Sets how often one host may connect in a second. Call it before the loop runs. */
void cw_listener_set_rate(cw_listener *listener, uint64_t rate);

void cw_listener_start(cw_listener *listener, uv_loop_t *loop, cw_listener_accepted *accepted,
                       void *context);

/* Counts one more call by this host, or logs that it calls too often and returns false. */
bool cw_listener_admit(cw_listener *listener, const cw_address *caller);

/* If it was started, its memory is freed once the loop has run again. */
void cw_listener_close(cw_listener *listener);
