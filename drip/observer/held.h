/* These claims wait for a key or a chain. When there are too many, the oldest goes. */
#pragma once

#include "drip/observer/claim.h"

typedef struct cw_held_claims {
    cw_list claims; /* The oldest comes first. */
    size_t count, limit;
} cw_held_claims;

/* Keeps a copy. */
void cw_held_claims_add(cw_held_claims *held, const cw_claim *claim);
void cw_held_claims_drop(cw_held_claims *held, cw_claim *claim);
