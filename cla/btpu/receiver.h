/* Turns BTPU PDUs from any number of senders into bundles. It does no I/O and reads no clock. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "cla/btpu/wire.h"

enum {
    CW_BTPU_MAX_CHANNEL_KEY = 64
};

typedef struct cw_btpu_receiver cw_btpu_receiver;

typedef struct cw_btpu_receiver_options {
    cw_btpu_wire wire;
    unsigned window;
    bool fec; /* take coded transfers, of any overhead */
    size_t max_bundle_size;
    size_t max_memory; /* for all unfinished transfers together */
    size_t max_channels;
    cw_duration idle_timeout;  /* a transfer that is silent for this long is dropped */
    cw_duration repeat_memory; /* an equal unsegmented bundle within this time is a repeat */
} cw_btpu_receiver_options;

typedef enum cw_btpu_counter {
    /* Messages that were skipped. */
    CW_BTPU_TRUNCATED_MESSAGES, /* with the rest of their PDU */
    CW_BTPU_MALFORMED_MESSAGES,
    CW_BTPU_UNKNOWN_MESSAGES,
    CW_BTPU_DUPLICATE_MESSAGES, /* already received, or of a transfer that is over */
    CW_BTPU_STALE_MESSAGES,     /* behind the window */
    CW_BTPU_UNNEEDED_REPAIRS,
    CW_BTPU_UNEXPECTED_FEC, /* symbols, while `fec` is off; the host logs the first */

    /* Bundles that were lost. */
    CW_BTPU_CANCELLED_TRANSFERS,
    CW_BTPU_INCOMPLETE_TRANSFERS, /* their window moved on or was evicted */
    CW_BTPU_TIMED_OUT_TRANSFERS,
    CW_BTPU_INCONSISTENT_TRANSFERS,
    CW_BTPU_OVERSIZED_BUNDLES,
    CW_BTPU_NO_ROOM_BUNDLES, /* for want of memory */

    /* Events. */
    CW_BTPU_RECOVERED_SYMBOLS,
    CW_BTPU_SENDER_RESTARTS,
    CW_BTPU_EVICTED_CHANNELS,
    CW_BTPU_OTHER_REVISION, /* signs of the other `wire`; the host logs the first */
    CW_BTPU_COUNTERS,
} cw_btpu_counter;

/* In snake_case, as users see them. */
extern const char *const cw_btpu_counter_names[CW_BTPU_COUNTERS];

/* Takes over the reference. It must not push to, expire or free the receiver. */
typedef void cw_btpu_deliver_fn(void *context, cw_buffer *bundle);

/* draft-00, window 16, 256 MiB bundles, 1 GiB in all, 256 channels, 60 s idle, 10 s of repeats. */
cw_btpu_receiver_options cw_btpu_receiver_defaults(void);

/* Fails for an option that is out of range. */
cw_btpu_receiver *cw_btpu_receiver_new(const cw_btpu_receiver_options *options,
                                       cw_btpu_deliver_fn *deliver, void *context, cw_error *error);

/* Accepts NULL. */
void cw_btpu_receiver_free(cw_btpu_receiver *receiver);

/*
 * Takes one PDU, whatever it holds, and delivers the bundles that it completes. `key` is at most
 * CW_BTPU_MAX_CHANNEL_KEY octets that tell this sender's channel from all others.
 */
void cw_btpu_receiver_push(cw_btpu_receiver *receiver, cw_span key, cw_span pdu, cw_ticks now);

/*
 * When to call cw_btpu_receiver_expire, or CW_NEVER while no transfer is unfinished. Pushes never
 * bring a deadline forward, so a timer that is running can be left alone.
 */
cw_ticks cw_btpu_receiver_deadline(const cw_btpu_receiver *receiver);
void cw_btpu_receiver_expire(cw_btpu_receiver *receiver, cw_ticks now);

/* Counters only ever rise. */
uint64_t cw_btpu_receiver_count(const cw_btpu_receiver *receiver, cw_btpu_counter counter);

/* The bytes that unfinished transfers hold now. */
size_t cw_btpu_receiver_memory(const cw_btpu_receiver *receiver);
