/*
 * What each peer has been told, without a copy for each. The ledger has one line for each pattern
 * and start time, holding a digest of what was last sent for it to anyone; a peer's account is
 * three bits a line. Private to this folder.
 */
#pragma once

#include "base/clock.h"
#include "base/list.h"
#include "fib/bits.h"
#include "fib/pool.h"

typedef struct cw_adj_rib_out {
    cw_list peers;
    uint64_t *digests; /* by row ID, for the line with no start time */
    size_t digest_count, digest_capacity;
    struct cw_adj_rib_timed **timed; /* by row ID, the other lines in order */
    size_t timed_count, timed_capacity;
    cw_pool pool; /* of those */
} cw_adj_rib_out;

typedef struct cw_adj_rib_peer {
    cw_list node;
    cw_bits advertised;    /* the peer has something from us */
    cw_bits current;       /* and it is what the line's digest stands for */
    cw_bits other_gateway; /* and it names a gateway other than this node */
} cw_adj_rib_peer;

/* One line, and a place in the walk over a row's lines. */
typedef struct cw_adj_rib_entry {
    uint32_t row;
    cw_time from;
    size_t bit;
    struct cw_adj_rib_timed **link; /* NULL for the line with no start time */
} cw_adj_rib_entry;

void cw_adj_rib_init(cw_adj_rib_out *adj_rib_out);
void cw_adj_rib_free(cw_adj_rib_out *adj_rib_out);

/* The account must be zeroed. */
void cw_adj_rib_open(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent);
void cw_adj_rib_close(cw_adj_rib_peer *sent);

/* Nothing that the peer holds is current any more, nor names the usual gateway. */
void cw_adj_rib_invalidate(cw_adj_rib_peer *sent);

/* Every row has a line with no start time, which comes first. */
cw_adj_rib_entry cw_adj_rib_first(uint32_t row);

/*
 * Moves to the next line that exists, or to a new one if `wanted` is earlier; CW_NEVER wants none.
 * False at the end. The line left behind is dropped unless some peer holds it.
 */
bool cw_adj_rib_next(cw_adj_rib_out *adj_rib_out, cw_adj_rib_entry *entry, cw_time wanted);

bool cw_adj_rib_is_current(const cw_adj_rib_out *adj_rib_out, const cw_adj_rib_peer *sent,
                           const cw_adj_rib_entry *entry, uint64_t digest);
void cw_adj_rib_record(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent,
                       const cw_adj_rib_entry *entry, uint64_t digest, bool other_gateway);
void cw_adj_rib_erase(cw_adj_rib_peer *sent, const cw_adj_rib_entry *entry);
