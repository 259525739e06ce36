#include "cla/frame/pacer.h"

#include "base/memory.h"

/*
 * A step is the smaller of these. That is enough to fill a batch, and too little to overflow a
 * switch's buffer.
 */
#define STEP_TIME (CW_MILLISECOND / 2)
#define STEP_AMOUNT (INT64_C(128) * 1024 * 8 * CW_SECOND)

/* A faster rate counts as unlimited, since it would overflow the sums. */
#define FASTEST UINT64_C(100000000000000)

void cw_pacer_init(cw_pacer *pacer, uint64_t bits_per_second, cw_ticks now)
{
    int64_t rate = bits_per_second > FASTEST ? 0 : (int64_t)bits_per_second;
    *pacer = (cw_pacer){
        .rate = rate,
        .step = CW_MIN(rate * STEP_TIME, STEP_AMOUNT),
        .updated = now,
        .resting = true,
    };
}

void cw_pacer_advance(cw_pacer *pacer, cw_ticks now)
{
    if (!pacer->rate)
        return;
    int64_t depth = pacer->resting ? pacer->step : pacer->rate * CW_PACER_CATCH_UP;
    cw_duration elapsed = now - pacer->updated;
    if (elapsed > (depth - pacer->credit) / pacer->rate)
        pacer->credit = depth;
    else
        pacer->credit = CW_MIN(pacer->credit + elapsed * pacer->rate, depth);
    pacer->updated = now;
    pacer->resting = false;
}

void cw_pacer_set_rate(cw_pacer *pacer, uint64_t bits_per_second, cw_ticks now)
{
    cw_pacer_advance(pacer, now);
    int64_t debt = CW_MIN(pacer->credit, 0);
    cw_pacer_init(pacer, bits_per_second, now);
    pacer->credit = pacer->rate ? debt : 0;
}

void cw_pacer_rest(cw_pacer *pacer)
{
    pacer->resting = true;
}

cw_ticks cw_pacer_next(const cw_pacer *pacer)
{
    int64_t owed = CW_MAX(-pacer->credit, pacer->step);
    return pacer->updated + (owed + pacer->rate - 1) / pacer->rate;
}

cw_duration cw_pacer_time_for(const cw_pacer *pacer, uint64_t octets, cw_ticks now)
{
    if (!pacer->rate)
        return 0;
    double rate = (double)pacer->rate;
    double debt = -(double)pacer->credit - (double)(now - pacer->updated) * rate;
    double time = (CW_MAX(debt, 0) + (double)octets * 8 * CW_SECOND) / rate;
    if (time >= (double)CW_NEVER)
        return CW_NEVER;
    cw_duration whole = (cw_duration)time;
    return whole + ((double)whole < time);
}
