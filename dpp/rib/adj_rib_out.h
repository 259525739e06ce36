/*
 * The Adj-RIB-Out records what each peer has been sent, without a copy for each peer. It has one
 * entry for each pattern and start time, which holds a digest of what was last sent for it to any
 * peer. Each peer has three bits for each entry. This header is private to this folder.
 */
#pragma once

#include "base/clock.h"
#include "base/list.h"
#include "fib/bits.h"
#include "fib/pool.h"

typedef struct cw_adj_rib_out {
    cw_list peers;
    uint64_t *digests; /* Each row ID indexes the digest of its entry without a start time. */
    size_t digest_count, digest_capacity;
    /* Each row ID indexes its other entries, in order of start time. */
    struct cw_adj_rib_timed **timed;
    size_t timed_count, timed_capacity;
    cw_pool pool; /* The timed entries come from this pool. */
} cw_adj_rib_out;

typedef struct cw_adj_rib_peer {
    cw_list node;
    cw_bits advertised;    /* The peer holds a route from us for the entry. */
    cw_bits current;       /* That route is the one that the entry's digest stands for. */
    cw_bits other_gateway; /* That route names a gateway other than this node. */
} cw_adj_rib_peer;

/* This names one entry, and serves as a cursor over a row's entries. */
typedef struct cw_adj_rib_entry {
    uint32_t row;
    cw_time from;
    size_t bit;
    struct cw_adj_rib_timed **link; /* It is NULL for the entry with no start time. */
} cw_adj_rib_entry;

void cw_adj_rib_init(cw_adj_rib_out *adj_rib_out);
void cw_adj_rib_free(cw_adj_rib_out *adj_rib_out);

/* `sent` must be zeroed. */
void cw_adj_rib_open(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent);
void cw_adj_rib_close(cw_adj_rib_peer *sent);

/*
 * Marks all that the peer was sent as out of date, and as needing a withdrawal before it is sent
 * again.
 */
void cw_adj_rib_invalidate(cw_adj_rib_peer *sent);

/* Every row has an entry with no start time, which comes first. */
cw_adj_rib_entry cw_adj_rib_first(uint32_t row);

/*
 * Moves to the next entry that exists, or to a new one if `wanted` is earlier; CW_NEVER wants none.
 * Returns false at the end. The entry left behind is dropped unless some peer holds it.
 */
bool cw_adj_rib_next(cw_adj_rib_out *adj_rib_out, cw_adj_rib_entry *entry, cw_time wanted);

bool cw_adj_rib_is_current(const cw_adj_rib_out *adj_rib_out, const cw_adj_rib_peer *sent,
                           const cw_adj_rib_entry *entry, uint64_t digest);
void cw_adj_rib_record(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent,
                       const cw_adj_rib_entry *entry, uint64_t digest, bool other_gateway);
void cw_adj_rib_erase(cw_adj_rib_peer *sent, const cw_adj_rib_entry *entry);
