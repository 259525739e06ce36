/*
 * How long cargo has been here, and whether its life is over. Both go by the wall clock, which
 * outlasts a restart. But a step of that clock is no time spent here, so for a bundle that counts
 * its age, a step since it came is taken out again.
 */
#pragma once

#include "gateway/forward/cargo.h"

/* For cargo that has just come. */
void cw_stay_begin(cw_cargo *cargo, const cw_bundle *bundle);

/* Both may move the cargo's `arrived` and `expiry` by a step. */
cw_duration cw_stay_length(cw_cargo *cargo);
bool cw_stay_is_over(cw_cargo *cargo);
