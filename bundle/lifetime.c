/* Converts DTN times and computes expiry. A peer may send any 64-bit value, so sums saturate. */
#include "bundle/bundle.h"

#define DTN_EPOCH (INT64_C(946684800) * CW_SECOND)

static cw_time later_by(cw_time time, uint64_t milliseconds)
{
    cw_duration duration;
    if (__builtin_mul_overflow(milliseconds, CW_MILLISECOND, &duration) ||
        __builtin_add_overflow(time, duration, &time))
        return CW_NEVER;
    return time;
}

uint64_t cw_dtn_time_from(cw_time time)
{
    return time < DTN_EPOCH ? 0 : (uint64_t)((time - DTN_EPOCH) / CW_MILLISECOND);
}

cw_time cw_dtn_time_to(uint64_t dtn_time)
{
    return later_by(DTN_EPOCH, dtn_time);
}

cw_time cw_bundle_expiry(const cw_bundle *bundle, cw_time arrived)
{
    const cw_primary *primary = &bundle->primary;
    if (primary->created.time)
        return later_by(cw_dtn_time_to(primary->created.time), primary->lifetime);
    if (bundle->age > primary->lifetime)
        return arrived - CW_MILLISECOND;
    return later_by(arrived, primary->lifetime - bundle->age);
}
