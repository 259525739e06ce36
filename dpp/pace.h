/* A limit on events each second, which lets a burst through after a quiet time. */
#pragma once

#include "base/clock.h"
#include "base/memory.h"

/* Zeroed, it has its whole burst to spend. */
typedef struct cw_pace {
    cw_ticks paid_until;
} cw_pace;

/* How long until the next event is within the limit; 0 or less if it is now. */
static inline cw_duration cw_pace_wait(const cw_pace *pace, cw_ticks now, cw_duration burst)
{
    return pace->paid_until + 1 - burst - now;
}

static inline void cw_pace_spend(cw_pace *pace, cw_ticks now, uint64_t per_second)
{
    pace->paid_until = CW_MAX(pace->paid_until, now) + CW_SECOND / (cw_duration)per_second;
}
