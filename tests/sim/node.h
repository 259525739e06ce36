/* A gateway, put together as the daemon does it, and the ways in which it stops and starts. */
#pragma once

#include "tests/sim/apps.h"
#include "tests/sim/link.h"
#include "tests/sim/router.h"
#include "tests/sim/security.h"

typedef struct sim_node {
    sim_machine machine;
    sim_store store;
    sim_router router;
    sim_security security;
    sim_receiver receivers[SIM_SERVICES];
    sim_link *links[SIM_WIRES];
    size_t link_count;
    cw_plan_contact *contacts; /* of its domain */
    size_t contact_count;
    int faults[SIM_FAULT_KINDS]; /* how many of each kind are in force */
    bool retired;                /* the run is over, so it does not start again */
} sim_node;

void sim_node_init(sim_node *node, const sim_plan *plan, size_t index);

/* Starts the gateway and its applications, as far as the faults in force allow. */
void sim_node_refresh(sim_node *node);

/* It saves what it holds, which takes time. */
void sim_node_stop(sim_node *node);
void sim_node_crash(sim_node *node);

/* Gives a link other queue settings, or closes it and opens it again. */
void sim_node_reload(sim_node *node, sim_link *link);

/* Takes a link out of service if `sign` is 1, and undoes that if it is -1. */
void sim_node_disable(sim_node *node, sim_link *link, int sign);
