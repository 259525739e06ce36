/* Runs one seed from its plan to its last check. A check that fails ends the process. */
#pragma once

#include "tests/sim/plan.h"

typedef struct sim_result {
    sim_kind kind;
    uint64_t sent, delivered;
    double efficiency; /* only with a backlog */
} sim_result;

/* With `week`, it is a week of Earth, Moon and Mars, which is busy if the seed is even. */
sim_result sim_run(uint64_t seed, bool week);
