/*
 * Draws a week of three domains: Earth, with ground stations and satellites; and the Moon and Mars,
 * each with a gateway in orbit, relays and landers. Each domain knows only its own contact plan.
 */
#pragma once

#include "tests/sim/plan.h"

sim_plan sim_draw_week(bool busy);
