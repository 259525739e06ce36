/* Turns BTPU PDUs from any number of senders into bundles. It does no I/O and reads no clock. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "cla/btpu/meter.h"
#include "cla/btpu/tally.h"

typedef struct cw_btpu_receiver cw_btpu_receiver;

typedef struct cw_btpu_receiver_options {
    cw_btpu_wire wire;
    unsigned window;
    bool fec; /* accept coded transfers, of any overhead */
    size_t max_bundle_size;
    size_t max_memory; /* for all unfinished transfers together, and as much again for symbols */
    size_t max_channels;
    cw_duration idle_timeout;  /* a transfer that is silent for this long is dropped */
    cw_duration repeat_memory; /* an equal unsegmented bundle within this time is a repeat */
    cw_duration fade;          /* repeats may lie this far apart; a heartbeat can say so too */

    /* The most symbols that one call gives out after a repair, or 0 for all. */
    size_t release_slice;
} cw_btpu_receiver_options;

typedef enum cw_btpu_counter {
    /* These count messages that were skipped. */
    CW_BTPU_TRUNCATED_MESSAGES, /* the rest of the PDU is skipped too */
    CW_BTPU_MALFORMED_MESSAGES,
    CW_BTPU_UNKNOWN_MESSAGES,
    CW_BTPU_DUPLICATE_MESSAGES, /* already received, or of a transfer that is over */
    CW_BTPU_STALE_MESSAGES,     /* behind the window */
    CW_BTPU_UNNEEDED_REPAIRS,
    CW_BTPU_UNEXPECTED_FEC, /* symbols that arrive while `fec` is off */

    /* These count bundles that were lost. */
    CW_BTPU_CANCELLED_TRANSFERS,
    CW_BTPU_INCOMPLETE_TRANSFERS, /* their window moved on or was evicted */
    CW_BTPU_TIMED_OUT_TRANSFERS,
    CW_BTPU_INCONSISTENT_TRANSFERS,
    CW_BTPU_OVERSIZED_BUNDLES,
    CW_BTPU_NO_ROOM_BUNDLES, /* for want of memory */
    CW_BTPU_MISSED_BUNDLES,  /* shown by a heartbeat, or by a transfer number that never came */

    /* These count other events. */
    CW_BTPU_RECOVERED_SYMBOLS,
    CW_BTPU_SENDER_RESTARTS,
    CW_BTPU_EVICTED_CHANNELS,
    CW_BTPU_OTHER_REVISION, /* signs that the sender uses the other `wire` */
    CW_BTPU_UNREPAIRED_SYMBOLS,
    CW_BTPU_INCONSISTENT_SYMBOLS,
    CW_BTPU_SYMBOL_OVERFLOWS, /* times that symbols were given up for want of memory */
    CW_BTPU_HEARTBEATS,
    CW_BTPU_COUNTERS,
} cw_btpu_counter;

/* These are the snake_case names that users see. */
extern const char *const cw_btpu_counter_names[CW_BTPU_COUNTERS];

/* The callee takes over the reference. It must not push to, expire or free the receiver. */
typedef void cw_btpu_deliver_fn(void *context, cw_buffer *bundle);

/*
 * The defaults are draft-00, a window of 16, bundles of 256 MiB, 1 GiB of memory, 256 channels, an
 * idle timeout of 60 s, and a repeat memory of 10 s.
 */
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
 * Returns when to call cw_btpu_receiver_expire, or CW_NEVER while nothing waits. That call may
 * deliver bundles that waited for a repair. A push can make the deadline earlier.
 */
cw_ticks cw_btpu_receiver_deadline(const cw_btpu_receiver *receiver);
void cw_btpu_receiver_expire(cw_btpu_receiver *receiver, cw_ticks now);

/* Counters only ever rise. */
uint64_t cw_btpu_receiver_count(const cw_btpu_receiver *receiver, cw_btpu_counter counter);

/* Returns the sum of the counters of lost bundles. A cancelled one is sent again, and is not lost.
 */
uint64_t cw_btpu_receiver_lost(const cw_btpu_receiver *receiver);

const cw_btpu_meter *cw_btpu_receiver_meter(const cw_btpu_receiver *receiver);

/* What the latest heartbeat has promised. */
typedef struct cw_btpu_promise {
    cw_duration interval; /* 0 if there has been none */
    cw_duration fade;
    cw_ticks until; /* the end of the sender's contact */
} cw_btpu_promise;

cw_btpu_promise cw_btpu_receiver_promise(const cw_btpu_receiver *receiver);

/*
 * Says from when it has listened. A sender that starts later is counted from its first bundle, and
 * any other from its first heartbeat. Without this call, it is the time of the first push or
 * expiry.
 */
void cw_btpu_receiver_start(cw_btpu_receiver *receiver, cw_ticks now);

/* Counts in this tally from now on. It either is from an earlier run, or gets the counts so far. */
void cw_btpu_receiver_use_tally(cw_btpu_receiver *receiver, cw_btpu_tally *tally);

/* Returns the bytes that unfinished transfers and symbols hold now. */
size_t cw_btpu_receiver_memory(const cw_btpu_receiver *receiver);
