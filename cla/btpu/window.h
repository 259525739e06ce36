/*
 * This is the receiver's transfer window for one channel. A zeroed one is empty.
 *
 * A restarted sender picks new transfer numbers, while PDUs from before the restart may still
 * arrive. So a channel follows a few sequences of numbers at once, each with a window of its own.
 */
#pragma once

#include <stddef.h>

#include "base/clock.h"
#include "cla/btpu/wire.h"

enum {
    CW_BTPU_SEQUENCES = 4
};

/*
 * A slot holds the state of one transfer number. Its address is stable while the number is in a
 * window.
 */
typedef struct cw_btpu_slot {
    struct cw_btpu_transfer *transfer; /* set by the caller while the transfer is unfinished */
    bool over;                         /* delivered or dropped: later messages are ignored */
    bool skipped;                      /* a higher number has come, and nothing of this one */
} cw_btpu_slot;

typedef struct cw_btpu_window {
    struct cw_btpu_sequence *sequences[CW_BTPU_SEQUENCES]; /* newest first */
    size_t count;
    uint64_t skips; /* how many numbers it has ever moved past */
} cw_btpu_window;

/* All the windows of a receiver share these settings and callbacks. */
typedef struct cw_btpu_window_rules {
    unsigned size;
    cw_duration idle_timeout; /* a sequence that is silent for this long is forgotten */
    void *context;
    void (*abandon)(void *context, struct cw_btpu_transfer *transfer); /* it left the window */
    void (*restarted)(void *context);

    /* So many skipped numbers have left the window. */
    void (*missed)(void *context, cw_btpu_window *window, uint32_t count);
} cw_btpu_window_rules;

/*
 * Returns the slot of a number, and moves or starts a window if need be. Returns NULL if the number
 * is too old.
 */
cw_btpu_slot *cw_btpu_window_admit(cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                   uint32_t number, cw_ticks now);

/* Returns the slot of a number that is already in a window, or NULL. */
cw_btpu_slot *cw_btpu_window_find(const cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                  uint32_t number);

/* Forgets the sequences that have been silent for too long. */
void cw_btpu_window_expire(cw_btpu_window *window, const cw_btpu_window_rules *rules, cw_ticks now);

/* Returns when that will find skipped numbers, or CW_NEVER. */
cw_ticks cw_btpu_window_deadline(const cw_btpu_window *window, const cw_btpu_window_rules *rules);

/* Abandons every unfinished transfer and leaves the window empty. */
void cw_btpu_window_free(cw_btpu_window *window, const cw_btpu_window_rules *rules);
