/* The sending half of a port: fills a batch as the pacer allows, and sees all of it out. */
#pragma once

#include "cla/frame/framing.h"
#include "cla/frame/medium.h"
#include "cla/frame/pacer.h"
#include "cla/frame/watch.h"

typedef struct cw_outbox {
    cw_medium *medium;
    const cw_framing *framing;
    /* Sending has failed for too long with this errno. The callee stops the outbox. */
    void (*broken)(struct cw_outbox *outbox, int cause);

    cw_watch *socket; /* NULL while it is stopped */
    cw_watch *alarm;
    uv_idle_t *next_turn;
    cw_frame_batch batch;
    cw_pacer pacer;
    bool more;              /* the framing may have frames to fill */
    bool waiting;           /* for the socket or the alarm, which waking must not cut short */
    cw_ticks failing_since; /* or CW_NEVER */

    uint64_t frames, octets, stalls;
} cw_outbox;

/* For an outbox that is zeroed but for its first three members. */
bool cw_outbox_open(cw_outbox *outbox, uv_loop_t *loop, cw_error *error);

/* Also accepts one that was never opened. */
void cw_outbox_close(cw_outbox *outbox);

/* Takes over the descriptor, even on failure, and starts sending in the next turn of the loop. */
bool cw_outbox_start(cw_outbox *outbox, int descriptor, cw_error *error);

/* Closes the socket and abandons the batch. */
void cw_outbox_stop(cw_outbox *outbox);

/* Discards the batch and tells the framing. */
void cw_outbox_abandon(cw_outbox *outbox);

void cw_outbox_wake(cw_outbox *outbox);

/* Returns how long the pacer's debt, the unsent frames and `octets` more would take to leave. */
cw_duration cw_outbox_time_for(const cw_outbox *outbox, uint64_t octets);
