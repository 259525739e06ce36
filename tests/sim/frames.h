/* Makes a BTPU wire one of btpu-frames, with settings that a gateway would accept. */
#pragma once

#include "tests/sim/plan.h"

/* Call this once the wire has its PDU size, overhead and rate. */
void sim_draw_frames(const sim_plan *plan, sim_wire_plan *wire);
