/* A store on a disk that can be slow or full. A batch is durable only once it has ended. */
#pragma once

#include "tests/sim/machine.h"

typedef struct sim_row {
    cw_table_node entry;
    cw_list node;
    cw_row row;
    cw_eid destination;
    cw_buffer *bytes;
    cw_ranges sent;
    bool over_limit; /* it was saved as the gateway stopped, when the limits do not apply */
} sim_row;

typedef struct sim_store {
    sim_machine *machine;
    cw_table by_id;
    cw_list rows; /* in the order of their IDs */
    uint64_t bytes;

    bool has_anchor;
    cw_anchor anchor;
    cw_duration anchor_error; /* of the wall clock in it */

    cw_duration slowness;  /* each batch takes this much longer */
    uint64_t disk_size;    /* UINT64_MAX unless the disk is full */
    cw_ticks last_refusal; /* of a write, or CW_ALWAYS */

    cw_batch *batch; /* NULL while it is idle */
    cw_duration batch_error;
    sim_timer timer;
} sim_store;

void sim_store_init(sim_store *store, sim_machine *machine);
void sim_store_free(sim_store *store);

cw_storage sim_store_storage(sim_store *store);

/* Gives the forwarder every stored bundle, and starts it. */
void sim_store_restore(sim_store *store);

/* The batch under way, if any, reaches the disk whole or not at all. The forwarder never hears. */
void sim_store_crash(sim_store *store);

/* Returns NULL if there is no such row. */
sim_row *sim_store_find(const sim_store *store, int64_t id);
