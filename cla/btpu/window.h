/*
 * The receiver's transfer window for one channel. A zeroed one is empty.
 *
 * A restarted sender numbers its transfers afresh while PDUs of its former life may still arrive.
 * So a channel follows a few sequences of numbers at once, each with a window of its own.
 */
#pragma once

#include <stddef.h>

#include "base/clock.h"
#include "cla/btpu/wire.h"

enum {
    CW_BTPU_SEQUENCES = 4
};

/* What is known of one transfer number. It stays at its address while the number is in a window. */
typedef struct cw_btpu_slot {
    struct cw_btpu_transfer *transfer; /* the caller's, while it is unfinished */
    bool over;                         /* delivered or dropped: later messages are ignored */
} cw_btpu_slot;

typedef struct cw_btpu_window {
    struct cw_btpu_sequence *sequences[CW_BTPU_SEQUENCES]; /* newest first */
    size_t count;
} cw_btpu_window;

/* What all the windows of a receiver share. */
typedef struct cw_btpu_window_rules {
    unsigned size;
    cw_duration idle_timeout; /* after which a sequence is forgotten */
    void *context;
    void (*abandon)(void *context, struct cw_btpu_transfer *transfer); /* it left the window */
    void (*restarted)(void *context);
} cw_btpu_window_rules;

/* The slot of a number, moving a window or starting one to reach it. NULL if it is too old. */
cw_btpu_slot *cw_btpu_window_admit(cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                   uint32_t number, cw_ticks now);

/* The slot of a number that is in a window already, or NULL. */
cw_btpu_slot *cw_btpu_window_find(const cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                  uint32_t number);

/* Abandons every unfinished transfer and leaves the window empty. */
void cw_btpu_window_free(cw_btpu_window *window, const cw_btpu_window_rules *rules);
