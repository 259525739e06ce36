/* How a bundle comes in: from a link, from an application here, or from its fragments. */
#pragma once

#include "gateway/forward/state.h"

/* Checks a bundle from a link, and admits or drops it. Takes over `bytes`. */
void cw_admit_received(cw_forwarder *forwarder, cw_adjacency *adjacency, cw_buffer *bytes,
                       cw_receipt *receipt);

/*
 * Admits a bundle that was built from cw_origin_plan, or NULL if there was no memory to. Takes over
 * `bytes`. A bundle that must wait and finds no room is dropped, unless it has a `source` to hold.
 */
void cw_admit_created(cw_forwarder *forwarder, cw_buffer *bytes, cw_source *source,
                      cw_receipt *receipt);

/* What a joined bundle has from its fragments. */
typedef struct cw_inheritance {
    cw_time arrived; /* of the fragment that gave it its Bundle Age */
    cw_time expires; /* of the last */
    bool in_transit;
} cw_inheritance;

/* Admits a bundle in place of its fragments. It has met the BPSec rules. Takes over `bytes`. */
void cw_admit_reassembled(cw_forwarder *forwarder, cw_buffer *bytes,
                          const cw_inheritance *inheritance, cw_receipt *receipt);

/* Counts and drops a joined bundle that has not met them. Takes over `bytes`. */
void cw_admit_refuse_reassembled(cw_forwarder *forwarder, cw_buffer *bytes, cw_drop drop,
                                 const char *cause);

/* Takes a bundle that the store has, before cw_forwarder_start. The context is the forwarder. */
cw_row_fn cw_admit_restored;

/* After the last of those: no new bundle gets an ID up to `last`, which the store still knows. */
void cw_admit_reserve_ids(cw_forwarder *forwarder, int64_t last);

/* Returns whether a full store or disk holds back a bundle that the source has sent. */
bool cw_admit_holds_back(const cw_forwarder *forwarder, const cw_source *source);

/* The source has gone, so those bundles are dropped. */
void cw_admit_withdraw(cw_forwarder *forwarder, const cw_source *source);
