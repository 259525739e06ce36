/*
 * A stream of valid, distinct bundles that costs next to nothing to make: each has a primary block
 * of its own, and all share one payload block with its CRC.
 */
#pragma once

#include "bundle/build.h"
#include "cla/outgoing.h"

typedef struct bench_load {
    cw_bundle_plan plan;
    uint32_t nodes; /* destinations in turn: this many nodes from the plan's */
    uint64_t made;
    cw_buffer *model;
    cw_span rest; /* of the model, after its primary block */
} bench_load;

typedef struct bench_bundle {
    cw_outgoing outgoing;
    uint8_t head[80];
} bench_bundle;

/* EIDs are ipn, and written with two elements so that every agent reads them. */
void bench_load_init(bench_load *load, const char *from, const char *to, uint32_t nodes,
                     size_t payload_size, cw_priority priority);

/* Fills all but `done`. `stamp`, if not 0, is the sequence number. */
void bench_load_next(bench_load *load, bench_bundle *outgoing, uint64_t stamp);
