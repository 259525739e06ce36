/* Changes that affect many routes are finished by a sweep over the table, in slices. */
#pragma once

#include "fib/route.h"

/* A learned route is freed between a half and the whole of this after its window has closed. */
#define CW_FIB_EXPIRY_GRACE CW_HOUR

/*
 * Does about a millisecond of clearing up after stale and retired sources, closed feeds and expired
 * routes. Returns true if there is more. Anyone may call it.
 */
bool cw_fib_work(cw_fib *fib, cw_time now);

/* Returns when expired routes will next give cw_fib_work something to do, or CW_NEVER. */
cw_time cw_fib_next_expiry(const cw_fib *fib);

/* Schedules a sweep of every entry. Returns the number of the first pass after that sweep. */
uint64_t cw_fib_sweep_all(cw_fib *fib);
