/*
 * A stream of valid, distinct bundles that costs next to nothing to make, and that a sink can check
 * byte for byte. A payload is a piece of one fixed pattern and then a stamp. The stamp comes last,
 * so that the CRC of all before it is computed only once.
 */
#pragma once

#include "bundle/build.h"
#include "cla/outgoing.h"

enum {
    BENCH_MIXED = 0, /* in place of a size: from 100 bytes to 100 kB, in random order */
    BENCH_SHAPES = 16,
    BENCH_STAMP_SIZE = 16,
};

typedef struct bench_stamp {
    uint64_t sequence;
    uint32_t node, size; /* of the destination and of the payload */
    bool is_last;
} bench_stamp;

/* This is what bundles of one size and one piece of the pattern share. */
typedef struct bench_shape {
    cw_span body;
    uint8_t blocks[48]; /* from the end of the primary block to the body */
    size_t blocks_size;
    uint32_t crc; /* of the payload block, up to the stamp */
} bench_shape;

typedef struct bench_load {
    cw_bundle_plan plan;
    uint32_t nodes; /* each destination is drawn from this many nodes, from the plan's on */
    uint64_t made, payload_bytes;
    bench_shape shapes[BENCH_SHAPES];
} bench_load;

/* Its chain has three parts: the head, a body that lies in the pattern, and the tail. */
typedef struct bench_bundle {
    cw_outgoing outgoing;
    uint8_t head[128], tail[BENCH_STAMP_SIZE + 6];
} bench_bundle;

/* Returns at least `size` bytes, the same in every process. A larger size moves them. */
cw_span bench_pattern(size_t size);

/* Returns the bytes that stand before a payload's stamp. */
cw_span bench_body(uint64_t sequence, size_t payload_size);
bench_stamp bench_stamp_read(const uint8_t *bytes);

/* EIDs are ipn, and written with two elements so that every agent reads them. */
void bench_load_init(bench_load *load, const char *from, const char *to, uint32_t nodes,
                     size_t payload_size, cw_priority priority);

/* The same, from the words from=EID to=EID [nodes=N] [size=BYTES|mixed]. */
void bench_load_from_words(bench_load *load, char **argv);

/* Fills all but `done`. */
void bench_load_next(bench_load *load, bench_bundle *bundle, uint64_t sequence, bool is_last);
