/* How much of what a schedule could carry did arrive. */
#pragma once

#include "tests/sim/plan.h"

/*
 * Returns the bytes that have reached the one destination of a backlog, over the maximum flow to it
 * in the time-expanded graph of the contacts. A bundle's headers count once, and those of
 * its other fragments count as waste.
 */
double sim_efficiency(const sim_plan *plan);
