/*
 * Turns bundles into BTPU PDUs. It does no I/O, reads no clock and keeps no backlog:
 *
 *     while (room in the batch && (size = cw_btpu_sender_fill(sender, pdu, now)))
 *         add the PDU to the batch;
 *     send the batch, in order;
 *     cw_btpu_sender_confirm(sender);
 */
#pragma once

#include "cla/btpu/sender_types.h"
#include "cla/btpu/tally.h"

/*
 * The defaults are draft-00, PDUs of 1472 octets, padded runs, a window of 16, one copy, a gap of
 * 10 ms, and a random first transfer number.
 */
cw_btpu_sender_options cw_btpu_sender_defaults(void);

/* These fail for an option that is out of range. */
bool cw_btpu_sender_check(const cw_btpu_sender_options *options, cw_error *error);
cw_btpu_sender *cw_btpu_sender_new(const cw_btpu_sender_options *options, cw_btpu_pull_fn *pull,
                                   void *context, cw_error *error);

/* Reports every bundle that it still holds as CW_OUTGOING_RETURNED. Accepts NULL. */
void cw_btpu_sender_free(cw_btpu_sender *sender);

/*
 * Writes the next PDU to `pdu`, which has room for pdu_size octets, and returns its size. After 0,
 * call again when a bundle is waiting or at the deadline. An empty bundle, or one with more
 * segments than can be numbered, or a coded one of 4 GiB, is refused from here.
 */
size_t cw_btpu_sender_fill(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now);

/* After a fill that returned 0, this returns when to fill again, or CW_NEVER. */
cw_ticks cw_btpu_sender_deadline(const cw_btpu_sender *sender);

/* Says how fast PDUs leave, since a fade also takes a PDU that it only touches. 0 is unknown. */
void cw_btpu_sender_set_rate(cw_btpu_sender *sender, uint64_t rate, uint64_t overhead);

/*
 * Heartbeats and coding across bundles are silent outside a contact. A new sender is in one that
 * never ends. Recall the sender at the end of each.
 */
void cw_btpu_sender_set_contact(cw_btpu_sender *sender, bool in_contact, cw_ticks ends);

/* Counts on from the tally, and keeps it up to date. Call this before the first fill. */
void cw_btpu_sender_use_tally(cw_btpu_sender *sender, cw_btpu_tally *tally);

/*
 * Returns how long a bundle of `size` bytes, if pulled now, would take to leave with its last
 * repeat or repair symbol. PDUs are taken to leave back to back at `rate` bit/s, each with
 * `overhead` octets more. During a fill, the time counts from the start of that PDU.
 *
 * It is an upper bound, and also covers every bundle of this priority or above that was pulled
 * before. So if the host tests each bundle against one deadline, only a bundle that a higher
 * priority overtakes can miss it. The result never falls as `size` rises. It is 0 if `rate` is 0,
 * and CW_NEVER for a bundle that is too large to send.
 */
cw_duration cw_btpu_sender_time_to_send(const cw_btpu_sender *sender, cw_priority priority,
                                        uint64_t size, uint64_t rate, uint64_t overhead);

/* Returns the part of a bundle's size that its messages still to be written stand for. */
uint64_t cw_btpu_sender_unsent(const cw_btpu_sender *sender, const cw_outgoing *outgoing);

/*
 * Call this when every PDU filled so far has left. It reports the bundles that those finished as
 * CW_OUTGOING_SENT.
 */
void cw_btpu_sender_confirm(cw_btpu_sender *sender);

/*
 * Reports every bundle that it holds as CW_OUTGOING_RETURNED; the caller discards the PDUs that it
 * has not sent. The next PDUs start with a Cancel for each transfer that was under way. To send
 * only those, fill while `pull` returns NULL.
 */
void cw_btpu_sender_recall(cw_btpu_sender *sender);

const cw_btpu_sender_counters *cw_btpu_sender_count(const cw_btpu_sender *sender);
