/* Reads frames from a socket in batches, and passes them to the framing. */
#pragma once

#include "cla/frame/driver.h"
#include "cla/frame/framing.h"
#include "cla/frame/watch.h"

typedef struct cw_frame_receiver {
    cw_frame_driver *driver;
    const cw_framing *framing;
    cw_watch *socket; /* NULL while it is not listening */
    struct cw_frame_receiver_slots *slots;

    cw_watch *alarm; /* NULL if it never rests between reads */
    size_t recent_packets;
    cw_ticks counted_since;

    uint64_t frames, octets, ignored, kernel_drops;
    uint32_t socket_drops; /* the socket's own count, when last read */
    cw_ticks drops_read;
} cw_frame_receiver;

/* Takes over the descriptor, even on failure. */
bool cw_frame_receiver_start(cw_frame_receiver *receiver, uv_loop_t *loop, int descriptor,
                             cw_error *error);

/* Closes the socket, if there is one, and frees the buffers. The counters stay. */
void cw_frame_receiver_stop(cw_frame_receiver *receiver);

/* Brings `kernel_drops` up to date. */
void cw_frame_receiver_count_drops(cw_frame_receiver *receiver);
