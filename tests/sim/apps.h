/* The applications: one `send` for each bundle, and a `recv` for each service of a node. */
#pragma once

#include "gateway/apps/inbox.h"
#include "tests/sim/observer.h"

typedef struct sim_sender {
    sim_timer timer;
    sim_machine *machine;
    const sim_plan *plan;
    sim_record *record;
    cw_source source;
    cw_receipt receipt;
} sim_sender;

/* It sends at its time, or as soon after that as its gateway runs. */
void sim_sender_start(sim_sender *sender, sim_machine *machine, const sim_plan *plan,
                      sim_record *record);

/* Its owner zeroes it, and sets `machine` and `eid`. */
typedef struct sim_receiver {
    sim_machine *machine;
    cw_eid eid;
    cw_inbox inbox;
    sim_timer timer;
    bool open;
    uint64_t epoch;
} sim_receiver;

void sim_receiver_set(sim_receiver *receiver, bool open);
