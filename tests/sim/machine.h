/* A simulated computer: its clocks, and the event loop of the forwarder that runs on it. */
#pragma once

#include "gateway/forward/forwarder.h"
#include "tests/sim/plan.h"

typedef enum sim_process {
    SIM_STOPPED,
    SIM_RUNNING,
    SIM_STOPPING,
    SIM_CRASHING, /* it is being freed, and nothing that it does reaches the world */
} sim_process;

typedef struct sim_machine {
    size_t index;
    const char *name;
    const sim_node_plan *plan;
    cw_duration lateness;

    uint64_t boot;
    cw_ticks booted_at;
    cw_duration clock_error; /* how far its wall clock is ahead of the true time */

    sim_process process;
    cw_forwarder forwarder;
    sim_timer work;
    void (*stopped)(struct sim_machine *machine);
} sim_machine;

void sim_machine_init(sim_machine *machine, const sim_plan *plan, size_t index);

/* Its uptime starts again, and an unset clock goes back to 1970. */
void sim_machine_boot(sim_machine *machine);

cw_instant sim_machine_clocks(const sim_machine *machine);

/* Returns whether the gateway believes its wall clock. */
bool sim_machine_trusts_clock(const sim_machine *machine);

/* Returns its forwarder, with the time set. */
cw_forwarder *sim_machine_forwarder(sim_machine *machine);

/* This is the forwarder's `wake`. */
void sim_machine_wake(void *machine);
