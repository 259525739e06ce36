/* This is the table's state. This header is private to this folder. */
#pragma once

#include "base/list.h"
#include "fib/bits.h"
#include "fib/boundaries.h"
#include "fib/index.h"

/* Whatever affects many routes at once is left to a sweep over all entries, in slices. */
typedef struct cw_fib_sweep {
    uint64_t pass, last_pass; /* The sweep runs while pass < last_pass. */
    uint32_t next_id;
    cw_time horizon;   /* Learned routes that ended by then are freed. */
    cw_time first_end; /* No learned route that ends after the horizon ends before this. */
} cw_fib_sweep;

struct cw_fib {
    cw_fib_index index;
    cw_pool routes;
    cw_table attributes;
    cw_boundaries boundaries;
    cw_fib_sweep sweep;
    cw_list sources, feeds, listeners;
    size_t route_count;
    uint64_t generation;
};

/*
 * An entry with no routes lives on only while some feed holds it. A reader that has stalled holds
 * no more than it did, so routes that come and go meanwhile cost it nothing.
 */
struct cw_fib_feed {
    cw_list node;
    cw_fib *fib;
    cw_bits due, held; /* These are indexed by entry ID. */
    uint32_t next_id;  /* It goes round the entries, so that no busy pattern starves another. */
};
