/* What every simulated link has: one end of a wire, which tells the observer what passes it. */
#pragma once

#include "tests/sim/observer.h"

typedef struct sim_link sim_link;

/* Each count is of the faults of that kind that are in force. */
typedef struct sim_wire {
    const sim_wire_plan *plan;
    sim_link *ends[2];
    int faults[SIM_FAULT_KINDS];
    bool had_noise;
} sim_wire;

typedef struct sim_link_type {
    /* It starts to work, and sets the ops and the state of `link`. */
    void (*open)(sim_link *self);

    /* The wire has failed under it. */
    void (*interrupt)(sim_link *self);

    void (*free)(sim_link *self);
} sim_link_type;

struct sim_link {
    cw_link link;
    const sim_link_type *type;
    sim_wire *wire;
    const sim_end_plan *plan;
    sim_machine *machine;
    sim_link *peer;
    char name[8];
    uint64_t rate; /* a contact may have one of its own */

    int disabled; /* how many faults keep it out of service; a restart does not end them */
    cw_adjacency adjacency; /* it lasts while the gateway runs */
    uint64_t sent, returned, received, sent_bytes;
    cw_list transfers;   /* that it has pulled and not finished */
    cw_list on_the_wire; /* those that have left unacknowledged, and may still be lost */

    /* The patrol goes by these. */
    cw_ticks busy_until, last_break, idle_since;
    cw_ticks refused_until[SIM_NODES]; /* so long may bundles for each domain hold back */
};

void sim_link_init(sim_link *self, const sim_link_type *type, sim_wire *wire, size_t end,
                   sim_machine *machine);
void sim_link_free(sim_link *self);

/* Opens the link of an adjacency that is closed. */
void sim_link_open(sim_link *self);

/* This is the forwarder's `done`. */
void sim_link_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome);

/* Excuses every bundle that the link is sending, or that has left it and not yet arrived. */
void sim_link_expose(sim_link *self, const char *why);

/* Returns the end of the contact that the link is truly in; or CW_ALWAYS if it is in none. */
cw_ticks sim_link_contact_ends(const sim_link *self, cw_ticks now);

static inline bool sim_link_is_open(const sim_link *self)
{
    return self->adjacency.link != NULL;
}

/* The product's links know no time but ticks, and these start afresh when the machine boots. */
static inline cw_ticks sim_link_ticks(const sim_link *self)
{
    return sim_now - self->machine->booted_at;
}
