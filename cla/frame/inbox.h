/* The receiving half of a port. */
#pragma once

#include "cla/frame/framing.h"
#include "cla/frame/medium.h"
#include "cla/frame/watch.h"

typedef struct cw_inbox {
    cw_medium *medium;
    const cw_framing *framing;
    cw_watch *socket; /* NULL while it is not listening */
    struct cw_inbox_slots *slots;

    uint64_t frames, octets, ignored, kernel_drops;
    uint32_t socket_drops; /* the socket's own count, when last read */
    cw_ticks drops_read;
} cw_inbox;

/* Takes over the descriptor, even on failure. */
bool cw_inbox_start(cw_inbox *inbox, uv_loop_t *loop, int descriptor, cw_error *error);

/* Closes the socket, if there is one, and frees the buffers. The counters stay. */
void cw_inbox_stop(cw_inbox *inbox);

/* Brings `kernel_drops` up to date. */
void cw_inbox_count_drops(cw_inbox *inbox);
