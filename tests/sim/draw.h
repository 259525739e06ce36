/* Draws a plan with the world's dice. */
#pragma once

#include "tests/sim/plan.h"

sim_plan sim_draw_plan(void);
