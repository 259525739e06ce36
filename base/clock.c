#include "base/clock.h"

#include <time.h>

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * CW_SECOND + now.tv_nsec / 1000;
}

cw_time cw_time_now(void)
{
    return read_clock(CLOCK_REALTIME);
}

cw_ticks cw_ticks_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}
