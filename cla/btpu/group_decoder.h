/*
 * Receives one channel's stream of symbols, and gives out their messages in the order in which they
 * were sent. So the transfer window and the heartbeat's counts hold as if nothing had been lost.
 *
 * What follows a missing symbol waits until that is recovered, or can no longer be. A symbol is
 * kept after it is given out, until its group needs no more repair. Memory follows the octets that
 * have arrived, whatever a message claims.
 */
#pragma once

#include "cla/btpu/repairs.h"
#include "cla/btpu/tally.h"

typedef struct cw_btpu_group_decoder cw_btpu_group_decoder;

/*
 * Takes whole messages, and the time when they came. It returns the size of those up to the last
 * that left no transfer unfinished, and must not call the decoder.
 */
typedef size_t cw_btpu_messages_fn(void *context, cw_span messages, cw_ticks arrived);

/* Nothing waits for longer than `longest_hold`. */
cw_btpu_group_decoder *cw_btpu_group_decoder_new(cw_duration longest_hold,
                                                 cw_btpu_group_counts *counts,
                                                 cw_btpu_messages_fn *take, void *context);

/* Accepts NULL. What waits is not given out. */
void cw_btpu_group_decoder_free(cw_btpu_group_decoder *decoder);

/* Returns how far the stream has been dealt with. */
cw_btpu_bookmark cw_btpu_group_decoder_bookmark(const cw_btpu_group_decoder *decoder);

/*
 * Call this before the first message, with a bookmark of its stream. What repairs bring back from
 * before that is not given out.
 */
void cw_btpu_group_decoder_resume(cw_btpu_group_decoder *decoder, cw_btpu_bookmark bookmark);

/* Takes a piece or a repair symbol. Returns how many frames it shows to be missing before it. */
uint32_t cw_btpu_group_decoder_add(cw_btpu_group_decoder *decoder, const cw_btpu_message *message,
                                   cw_ticks now);

/* Gives out what is ready or has waited long enough, up to `most` symbols. */
void cw_btpu_group_decoder_release(cw_btpu_group_decoder *decoder, size_t most, cw_ticks now);

/* Gives out all that waits, and forgets every symbol. */
void cw_btpu_group_decoder_flush(cw_btpu_group_decoder *decoder);

/* Returns when to release again, which may be now, or CW_NEVER. */
cw_ticks cw_btpu_group_decoder_deadline(const cw_btpu_group_decoder *decoder);

/* Returns the bytes that its symbols hold. */
size_t cw_btpu_group_decoder_memory(const cw_btpu_group_decoder *decoder);
