/* The virtual clock, the dice and the trace of one run. Time jumps from each event to the next. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "base/heap.h"
#include "base/memory.h"

/* The true date at which every run starts: 1 January 2030. */
#define SIM_EPOCH (INT64_C(1893456000) * CW_SECOND)

/* Its owner zeroes it and sets `ring`. */
typedef struct sim_timer {
    cw_heap_node node;
    void (*ring)(struct sim_timer *timer);
} sim_timer;

/* The true time, which counts from the start of the run. */
extern cw_ticks sim_now;
extern bool sim_tracing;

/* This adds the state of the network to the trace when a check fails. */
extern void (*sim_last_words)(void);

/* The seed also decides every random number that the product draws. */
void sim_world_open(uint64_t seed);
void sim_world_close(void);

/* Rings the next timer. Returns false if none is set. */
bool sim_step(void);

/* Timers that are due together ring in the order that they were set. CW_NEVER stops one. */
void sim_timer_set(sim_timer *timer, cw_ticks when);
void sim_timer_stop(sim_timer *timer);

/* Leaves the timer alone if it would ring by then anyway. */
void sim_timer_hasten(sim_timer *timer, cw_ticks when);

/* Both bounds can come up. `sim_scale` makes each power of two as likely as the next. */
int64_t sim_between(int64_t low, int64_t high);
int64_t sim_scale(int64_t low, int64_t high);
bool sim_chance(int percent);

__attribute__((format(printf, 2, 3))) void sim_print(const char *who, const char *format, ...);

#define sim_trace(...)              \
    do {                            \
        if (sim_tracing)            \
            sim_print(__VA_ARGS__); \
    } while (0)

/* Reports a check that failed, and ends the process. */
__attribute__((format(printf, 1, 2), noreturn)) void sim_fail(const char *format, ...);

static inline double sim_seconds(cw_duration duration)
{
    return (double)duration / CW_SECOND;
}
