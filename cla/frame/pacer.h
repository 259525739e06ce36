/*
 * Holds a sender to a rate: a token bucket that reads no clock.
 *
 * A frame may leave whenever the bucket is not in debt, so frames of any size fit any rate. A busy
 * sender that is woken late makes up for it, by at most CW_PACER_CATCH_UP. An idle one saves no
 * more than one step.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/clock.h"

#define CW_PACER_CATCH_UP (10 * CW_MILLISECOND)

/* Amounts are in millionths of a bit, which a rate in bit/s earns in whole numbers each tick. */
typedef struct cw_pacer {
    int64_t rate; /* 0 if there is no limit */
    int64_t step; /* the least credit that a waiting sender is woken for */
    int64_t credit;
    cw_ticks updated;
    bool resting;
} cw_pacer;

/* The rate may be CW_RATE_UNLIMITED. */
void cw_pacer_init(cw_pacer *pacer, uint64_t bits_per_second, cw_ticks now);

/* A debt stays, and is paid at the new rate. */
void cw_pacer_set_rate(cw_pacer *pacer, uint64_t bits_per_second, cw_ticks now);

/* Earns credit up to `now`, and ends any rest. */
void cw_pacer_advance(cw_pacer *pacer, cw_ticks now);

/* Call this when the sender has nothing to send, or cannot send. It then saves up only one step. */
void cw_pacer_rest(cw_pacer *pacer);

/* Returns when a sender that is in debt should try again. */
cw_ticks cw_pacer_next(const cw_pacer *pacer);

/* Returns how long the debt and `octets` more take to pay from `now`. It is 0 without a rate. */
cw_duration cw_pacer_time_for(const cw_pacer *pacer, uint64_t octets, cw_ticks now);

static inline bool cw_pacer_allows(const cw_pacer *pacer)
{
    return pacer->credit >= 0;
}

static inline void cw_pacer_spend(cw_pacer *pacer, size_t octets)
{
    if (pacer->rate)
        pacer->credit -= (int64_t)octets * 8 * CW_SECOND;
}
