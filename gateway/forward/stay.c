#include "gateway/forward/stay.h"

#include <time.h>

#include "gateway/forward/forwarder.h"

/* When the machine booted, in seconds since 1970. Only a step of the clock changes that. */
static uint32_t boot_second(void)
{
    struct timespec up;
    clock_gettime(CLOCK_BOOTTIME, &up);
    cw_time booted = cw_time_now() - up.tv_sec * CW_SECOND - up.tv_nsec / 1000;
    return (uint32_t)(CW_MAX(booted, 0) / CW_SECOND);
}

void cw_stay_begin(cw_cargo *cargo, const cw_bundle *bundle)
{
    cargo->expires_by_age = bundle->primary.created.time == 0;
    cargo->counts_age = bundle->has_age || cargo->expires_by_age;
    if (cargo->counts_age)
        cargo->boot_second = boot_second();
}

static void move_expiry(cw_cargo *cargo, cw_duration step)
{
    cw_time expires;
    if (cargo->expiry.key == CW_NEVER || __builtin_add_overflow(cargo->expiry.key, step, &expires))
        return;
    cargo->expiry.key = expires;
    if (cargo->expiry.place)
        cw_backlog_watch_expiry(&cargo->lane->forwarder->backlog, cargo);
}

static void follow_clock(cw_cargo *cargo)
{
    if (!cargo->counts_age)
        return;
    uint32_t booted = boot_second();
    cw_duration step = ((int64_t)booted - cargo->boot_second) * CW_SECOND;
    if (llabs(step) <= CW_SECOND) /* which may be only rounding */
        return;
    cargo->boot_second = booted;
    cargo->arrived = CW_MAX(cargo->arrived + step, 0);
    if (cargo->expires_by_age)
        move_expiry(cargo, step);
}

cw_duration cw_stay_length(cw_cargo *cargo)
{
    follow_clock(cargo);
    return cw_time_now() - cargo->arrived;
}

bool cw_stay_is_over(cw_cargo *cargo)
{
    follow_clock(cargo);
    return cw_time_now() > cargo->expiry.key;
}
