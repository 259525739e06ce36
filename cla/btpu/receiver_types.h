/* Declares the types that a BTPU receiver shares with its host. receiver.h has the functions. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "cla/btpu/wire.h"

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

/* The callee takes over the reference. It must not push to, expire or free the receiver. */
typedef void cw_btpu_deliver_fn(void *context, cw_buffer *bundle);

/* What the latest heartbeat has promised. */
typedef struct cw_btpu_promise {
    cw_duration interval; /* 0 if there has been none */
    cw_duration fade;
    cw_ticks until; /* the end of the sender's contact */
} cw_btpu_promise;
