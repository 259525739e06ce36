/* Which of a client's calls the gateway serves, and why it refuses the others. */
#pragma once

#include "gateway/apps/aap2/wire.h"
#include "gateway/forward/forwarder.h"

typedef struct cw_aap2_refusal {
    Cw__Aap2__Status status;
    cw_error cause; /* A reply has no place for this, so it is for the log. */
} cw_aap2_refusal;

/*
 * Judges the call that `reader` has. `registered` is the client's endpoint, or NULL. On success
 * `eid` is a registration's endpoint or an ADU's destination, and points into the call.
 */
bool cw_aap2_accept(const cw_forwarder *forwarder, const cw_aap2_reader *reader,
                    const cw_eid *registered, cw_eid *eid, cw_aap2_refusal *refusal);
