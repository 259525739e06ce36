/* Turns BTPU PDUs from any number of senders into bundles. It does no I/O and reads no clock. */
#pragma once

#include "cla/btpu/meter.h"
#include "cla/btpu/receiver_types.h"
#include "cla/btpu/tally.h"

/* These are the snake_case names that users see. */
extern const char *const cw_btpu_counter_names[CW_BTPU_COUNTERS];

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

/*
 * Call this before stopping. It gives up the repairs that have not come, delivers the whole bundles
 * that wait for them, and notes in the tally how far each stream has been delivered.
 */
void cw_btpu_receiver_flush(cw_btpu_receiver *receiver, cw_ticks now);

/* Counters only ever rise. */
uint64_t cw_btpu_receiver_count(const cw_btpu_receiver *receiver, cw_btpu_counter counter);

/* Returns the sum of the counters of lost bundles. A cancelled one is sent again, and is not lost.
 */
uint64_t cw_btpu_receiver_lost(const cw_btpu_receiver *receiver);

const cw_btpu_meter *cw_btpu_receiver_meter(const cw_btpu_receiver *receiver);

cw_btpu_promise cw_btpu_receiver_promise(const cw_btpu_receiver *receiver);

/* Returns the idle timeout that the senders' repairs need, or 0 if the present one will do. */
cw_duration cw_btpu_receiver_timeout_needed(const cw_btpu_receiver *receiver);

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
