/* Begins and ends a fault of the plan, each at its time. */
#pragma once

#include "tests/sim/node.h"

typedef struct sim_fault {
    sim_timer timer;
    const sim_fault_plan *plan;
    sim_node *nodes;
    sim_wire *wires;
    bool in_force;
    cw_duration step; /* of a clock */
} sim_fault;

void sim_fault_start(sim_fault *fault, const sim_fault_plan *plan, sim_node *nodes,
                     sim_wire *wires);
