/* Times and durations, all in microseconds. */
#pragma once

#include <stdint.h>

typedef int64_t cw_time;     /* since 1970 UTC; it steps when the system's clock is set */
typedef int64_t cw_ticks;    /* since some moment; it never steps */
typedef int64_t cw_duration; /* a difference of either */

#define CW_MILLISECOND INT64_C(1000)
#define CW_SECOND (1000 * CW_MILLISECOND)
#define CW_MINUTE (60 * CW_SECOND)
#define CW_HOUR (60 * CW_MINUTE)
#define CW_DAY (24 * CW_HOUR)

/* The open ends of a window; CW_NEVER is also a deadline that is not set. */
#define CW_ALWAYS INT64_MIN
#define CW_NEVER INT64_MAX

/* From `from` up to, and not including, `until`. */
typedef struct cw_window {
    cw_time from, until;
} cw_window;

cw_time cw_time_now(void);
cw_ticks cw_ticks_now(void);

/* For millisecond timers: rounded up, so that none fires early, and never negative. */
static inline uint64_t cw_duration_to_timer(cw_duration duration)
{
    return duration <= 0 ? 0 : (uint64_t)(duration - 1) / CW_MILLISECOND + 1;
}
