/* Reads the machine's clocks for the forwarder. */
#pragma once

#include "gateway/forward/timeline.h"

/* This caches the latest reading of the clocks. Zeroing it forces a fresh one. */
typedef struct cw_clocks {
    cw_instant read; /* At this instant both clocks were last read. */
} cw_clocks;

/* This runs for every bundle, so it reads the wall clock at most once in a millisecond. */
cw_instant cw_clocks_read(cw_clocks *clocks);

/* Returns a number that is the same until the machine boots again, or 0 if there is none. */
uint64_t cw_clocks_boot(void);
