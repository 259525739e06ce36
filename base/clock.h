/* All times and durations are in microseconds. */
#pragma once

#include <stdint.h>
#include <time.h>

typedef int64_t cw_time; /* A time counts from 1970 UTC. It steps when the system's clock is set. */
typedef int64_t cw_ticks;    /* Ticks count from an arbitrary moment, and never step. */
typedef int64_t cw_duration; /* A duration is a difference of times or of ticks. */

#define CW_MILLISECOND INT64_C(1000)
#define CW_SECOND (1000 * CW_MILLISECOND)
#define CW_MINUTE (60 * CW_SECOND)
#define CW_HOUR (60 * CW_MINUTE)
#define CW_DAY (24 * CW_HOUR)

/* These mark the open ends of a window. CW_NEVER also marks a deadline that is not set. */
#define CW_ALWAYS INT64_MIN
#define CW_NEVER INT64_MAX

/* A window includes `from` and excludes `until`. */
typedef struct cw_window {
    cw_time from, until;
} cw_window;

cw_time cw_time_now(void);
cw_ticks cw_ticks_now(void);

/* Converts a time, ticks or a duration that is not negative. */
static inline struct timespec cw_to_timespec(int64_t microseconds)
{
    return (struct timespec){.tv_sec = (time_t)(microseconds / CW_SECOND),
                             .tv_nsec = (long)(microseconds % CW_SECOND * 1000)};
}

/* Converts to milliseconds. It rounds up so that no timer fires early, and never goes below 0. */
static inline uint64_t cw_duration_to_timer(cw_duration duration)
{
    return duration <= 0 ? 0 : (uint64_t)(duration - 1) / CW_MILLISECOND + 1;
}
