/* A listener is told of every change to the forwarding table. */
#pragma once

#include "base/list.h"
#include "fib/route.h"

/* `changed` is called in the middle of each change, so it may only set a flag or schedule work. */
typedef struct cw_fib_listener {
    cw_list node;
    void (*changed)(struct cw_fib_listener *listener);
} cw_fib_listener;

/* The listener stays the caller's. To stop, cw_list_remove its node. */
void cw_fib_listen(cw_fib *fib, cw_fib_listener *listener);

/* Raises the generation and tells the listeners. Only the table itself calls this. */
void cw_fib_notify(cw_fib *fib);
