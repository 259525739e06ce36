/*
 * A bound nonce names both the challenger and the prover. A signature on a bare nonce proves
 * nothing about whom it was made for, so a peer could pass on a third domain's challenge and pose
 * as the signer.
 */
#pragma once

#include "base/span.h"
#include "dpp/identity/domain.h"

enum {
    CW_NONCE_MIN = 16,
    CW_NONCE_MAX = 256,
};

/* A nonce is "dpp-bound-1", the SHA-256 of challenger 0x00 prover, and 32 random bytes. */
typedef struct cw_nonce {
    uint8_t bytes[11 + 32 + 32];
} cw_nonce;

cw_nonce cw_nonce_make(const cw_domain *challenger, const cw_domain *prover);

bool cw_nonce_is_bound(cw_span nonce);

/* Returns whether `prover` may sign a nonce that came from `challenger`. */
bool cw_nonce_check(cw_span nonce, const cw_domain *challenger, const cw_domain *prover,
                    cw_error *error);
