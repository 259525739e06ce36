/* Seeds of one busy BTPU link that has `fade` and `heartbeat`, and a gap every few seconds. */
#pragma once

#include "tests/sim/plan.h"

void sim_draw_fades(sim_plan *plan);

/* Returns whether a gap touches a frame that is on the wire for this time. */
bool sim_fade_takes(const sim_fade_plan *fade, cw_window frame);

/* What one direction of a wire has done. */
typedef struct sim_fade_counts {
    uint64_t octets, uncoded_octets;
    uint64_t returned; /* bundles that did not finish in their contact */
    uint64_t sent, received, counted_lost;
} sim_fade_counts;

/* Call this when the run is over. */
void sim_check_fades(const sim_fade_plan *fade, const sim_fade_counts *counts);
