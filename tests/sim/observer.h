/*
 * The observer stands outside the nodes, and knows what was sent. It checks each delivery and each
 * drop as it happens, and keeps track of why a bundle is allowed never to arrive.
 */
#pragma once

#include "tests/sim/store.h"

typedef struct sim_record {
    const sim_bundle_plan *plan;
    size_t number;
    cw_table_node entry;
    cw_bundle_key key;
    cw_ticks created;

    const char *excuse;    /* why it need not arrive, or NULL */
    bool misdated;         /* a node judged its age by a wrong clock that it trusted */
    unsigned came_one_way; /* a bit for each node that got some of it with no acknowledgement */
    bool delivered;
    bool resent;             /* its destination got it again from a sender that had no answer */
    uint64_t delivery_epoch; /* of its destination's applications, when it was delivered */

    cw_ranges arrived; /* the payload that has reached its destination node */
    size_t headers;    /* the bytes beside the payload, when it first reached that node */
} sim_record;

/* A bundle or a fragment, as a link or a store has it. */
typedef struct sim_piece {
    sim_record *record; /* NULL for a status report */
    cw_range range;
    size_t size;
    bool is_fragment;
} sim_piece;

typedef struct sim_piece_name {
    char text[48];
} sim_piece_name;

void sim_observer_open(const sim_plan *plan);
void sim_observer_close(void);

sim_record *sim_record_at(size_t number);
sim_piece sim_identify(cw_span bytes);
sim_piece_name sim_name(const sim_piece *piece);

/* Returns whether every bundle has been sent, and has arrived or need not. */
bool sim_all_settled(void);

/* Returns whether the bundle has a path and time to live, and nothing has excused it. */
bool sim_must_arrive(const sim_record *record);

/* The manual allows this loss. Accepts NULL. */
void sim_excuse(sim_record *record, const char *why);

void sim_observe_created(const sim_machine *machine, sim_record *record, cw_span bytes);
void sim_observe_received(const sim_machine *machine, const sim_piece *piece, bool acknowledged);
void sim_observe_drop(const sim_store *store, const cw_loss *loss);
void sim_observe_start(const sim_store *store);

/* Checks that a bundle has crossed the wire as secured as the plan says. */
void sim_observe_crossing(const sim_wire_plan *wire, cw_span bytes);

/* `epoch` changes whenever the application or its gateway starts afresh. */
void sim_observe_delivered(const sim_machine *machine, const cw_eid *endpoint, cw_span bytes,
                           uint64_t epoch);

/* Call this once all nodes have stopped. What has neither arrived nor an excuse must be stored. */
void sim_observe_end(const sim_store *const *stores, size_t count);
