/*
 * In a table that has outgrown the processor's caches, a lookup waits for memory longer than all
 * other work on a small bundle takes. So such bundles are gathered for a moment, and the routes of
 * them all are fetched at once. To the forwarder they only arrive a moment later.
 */
#pragma once

#include "gateway/forward/state.h"

typedef struct cw_arrivals {
    size_t count;
    struct cw_arrival {
        cw_adjacency *adjacency;
        cw_buffer *bytes;
        cw_receipt *receipt;
    } items[CW_FIB_PREFETCH_MAX];
} cw_arrivals;

/* Works like cw_admit_received. Returns true if bundles are left for cw_arrivals_admit. */
bool cw_arrivals_add(cw_arrivals *arrivals, cw_forwarder *forwarder, cw_adjacency *adjacency,
                     cw_buffer *bytes, cw_receipt *receipt);

/* Call this before the loop waits, and before any link closes. */
void cw_arrivals_admit(cw_arrivals *arrivals, cw_forwarder *forwarder);
