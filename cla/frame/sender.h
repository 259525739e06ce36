/* Fills a batch of frames as the pacer allows, and sends all of it before filling the next. */
#pragma once

#include "cla/frame/driver.h"
#include "cla/frame/framing.h"
#include "cla/frame/pacer.h"
#include "cla/frame/watch.h"

typedef struct cw_frame_sender {
    cw_frame_driver *driver;
    const cw_framing *framing;
    /*
     * This is called when sending has failed for too long with this errno. It must stop the sender.
     */
    void (*broken)(struct cw_frame_sender *sender, int cause);

    /* This is optional. It is called when a frame leaves while `watched` is false. */
    void (*resumed)(struct cw_frame_sender *sender);
    bool watched;

    cw_watch *socket; /* NULL while it is stopped */
    cw_watch *alarm;
    uv_idle_t *next_turn;
    cw_frame_batch batch;
    cw_pacer pacer;
    bool more;              /* the framing may have frames to fill */
    bool waiting;           /* it waits for the socket or the alarm, and ignores wakes */
    cw_ticks failing_since; /* CW_NEVER while sending works */

    uint64_t frames, octets, stalls;
} cw_frame_sender;

/* The caller sets the first three members and zeroes the rest. */
bool cw_frame_sender_open(cw_frame_sender *sender, uv_loop_t *loop, cw_error *error);

/* Accepts a sender that was never opened. */
void cw_frame_sender_close(cw_frame_sender *sender);

/* Takes over the descriptor, even on failure, and starts sending in the next turn of the loop. */
bool cw_frame_sender_start(cw_frame_sender *sender, int descriptor, cw_error *error);

/* Closes the socket and abandons the batch. */
void cw_frame_sender_stop(cw_frame_sender *sender);

/* Discards the batch and tells the framing. */
void cw_frame_sender_abandon(cw_frame_sender *sender);

void cw_frame_sender_wake(cw_frame_sender *sender);

/* Returns how long the pacer's debt, the unsent frames and `octets` more would take to leave. */
cw_duration cw_frame_sender_time_for(const cw_frame_sender *sender, uint64_t octets);
