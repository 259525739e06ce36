#include "gateway/forward/timeline.h"

#include <stdlib.h>

#include "base/memory.h"
#include "bundle/bundle.h"

/* The two clocks are not read at the same moment, so a smaller difference is noise. */
#define SMALLEST_STEP (20 * CW_MILLISECOND)

cw_time cw_time_plus(cw_time time, cw_duration duration)
{
    cw_time sum;
    if (time == CW_ALWAYS || time == CW_NEVER)
        return time;
    if (__builtin_add_overflow(time, duration, &sum))
        return duration < 0 ? CW_ALWAYS : CW_NEVER;
    return sum;
}

bool cw_wall_is_plausible(cw_time wall, bool untrusted)
{
    return !untrusted && cw_dtn_time_from(wall) != 0;
}

static cw_duration time_stopped(const cw_anchor *last, cw_instant clocks, uint64_t boot,
                                bool untrusted)
{
    if (boot && boot == last->boot && clocks.uptime >= last->clocks.uptime)
        return clocks.uptime - last->clocks.uptime;
    if (cw_wall_is_plausible(last->clocks.wall, untrusted) &&
        cw_wall_is_plausible(clocks.wall, untrusted))
        return CW_MAX(clocks.wall - last->clocks.wall, 0);
    return 0;
}

cw_timeline cw_timeline_resume(const cw_anchor *last, cw_instant clocks, uint64_t boot,
                               bool untrusted)
{
    cw_time now = last->now + time_stopped(last, clocks, boot, untrusted);
    return (cw_timeline){{now, clocks, boot}, clocks.wall - clocks.uptime};
}

cw_duration cw_timeline_advance(cw_timeline *timeline, cw_instant clocks)
{
    cw_anchor *present = &timeline->present;
    present->now += clocks.uptime - present->clocks.uptime;
    present->clocks = clocks;

    cw_duration step = clocks.wall - clocks.uptime - timeline->wall_lead;
    if (llabs(step) < SMALLEST_STEP)
        return 0;
    timeline->wall_lead += step;
    return step;
}

cw_time cw_timeline_to_wall(const cw_timeline *timeline, cw_time time)
{
    return cw_time_plus(time, timeline->present.clocks.wall - timeline->present.now);
}

cw_time cw_timeline_from_wall(const cw_timeline *timeline, cw_time wall)
{
    return cw_time_plus(wall, timeline->present.now - timeline->present.clocks.wall);
}

cw_ticks cw_timeline_to_uptime(const cw_timeline *timeline, cw_time time)
{
    return cw_time_plus(time, timeline->present.clocks.uptime - timeline->present.now);
}
