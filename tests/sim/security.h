/* A node's BPSec rules, and the check that nothing crosses a secured wire without them. */
#pragma once

#include "tests/sim/machine.h"

enum {
    SIM_SECURITY_RULES = 6
};

typedef struct sim_security {
    const sim_plan *plan;
    cw_config_security_rule rules[SIM_SECURITY_RULES];
    size_t rule_count;
    cw_pattern self;
    const cw_security_key *keys[2];
    char link_names[2][8];
    const char *links[2];
    uint32_t iv_run; /* the daemon keeps this in a file */
} sim_security;

void sim_security_init(sim_security *security, const sim_plan *plan, size_t node);

/* Its source rules change to the other key, if the plan says that they do. Every node takes both.
 */
void sim_security_rotate(sim_security *security);

/* Gives the same bytes each time, so that no IV is unique by chance. */
void sim_security_random(void *out, size_t size);

/*
 * Fails the run if a bundle that has come over this wire should have been secured and is not, or
 * has the IV of another encryption.
 */
void sim_security_check(const sim_plan *plan, const sim_wire_plan *wire, cw_span bytes);
