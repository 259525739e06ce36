#include "cla/stream/burst.h"

#include "base/memory.h"

#define BURST_TIME (25 * CW_MILLISECOND)
#define SAMPLE_TIME (100 * CW_MILLISECOND)

void cw_stream_burst_update(cw_stream_burst *burst, size_t written, cw_ticks now)
{
    cw_duration elapsed = now - burst->since;
    burst->written += written;
    uint64_t measured = burst->written * BURST_TIME / (uint64_t)CW_MAX(elapsed, SAMPLE_TIME);
    if (elapsed >= SAMPLE_TIME)
        *burst = (cw_stream_burst){.size = CW_STREAM_BURST_MIN, .since = now};
    while (burst->size < CW_STREAM_BURST_MAX && 2 * burst->size <= measured)
        burst->size *= 2;
}
