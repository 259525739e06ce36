/* The checks that look into a running node: that no link idles, and that memory is bounded. */
#pragma once

#include "tests/sim/node.h"

void sim_patrol(sim_node *node);

/* Says in the trace where each bundle of the node waits, and why. */
void sim_patrol_report(sim_node *node);
