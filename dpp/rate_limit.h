/* This limits the events in each second, but lets a burst through after a quiet time. */
#pragma once

#include "base/clock.h"
#include "base/memory.h"

/* When zeroed, it has its whole burst to spend. */
typedef struct cw_rate_limit {
    cw_ticks paid_until;
} cw_rate_limit;

/* Returns how long until the next event is within the limit; 0 or less if it is now. */
static inline cw_duration cw_rate_limit_wait(const cw_rate_limit *rate_limit, cw_ticks now,
                                             cw_duration burst)
{
    return rate_limit->paid_until + 1 - burst - now;
}

static inline void cw_rate_limit_spend(cw_rate_limit *rate_limit, cw_ticks now, uint64_t per_second)
{
    rate_limit->paid_until =
        CW_MAX(rate_limit->paid_until, now) + CW_SECOND / (cw_duration)per_second;
}
