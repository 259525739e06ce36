#include "dpp/identity/nonce.h"

#include <sodium.h>

#include "base/random.h"

static const char prefix[] = "dpp-bound-1";

enum {
    PREFIX_SIZE = sizeof prefix - 1,
    BINDING_SIZE = PREFIX_SIZE + crypto_hash_sha256_BYTES,
};

static void write_binding(uint8_t out[BINDING_SIZE], const cw_domain *challenger,
                          const cw_domain *prover)
{
    crypto_hash_sha256_state hash;
    crypto_hash_sha256_init(&hash);
    crypto_hash_sha256_update(&hash, (const uint8_t *)challenger->name,
                              strlen(challenger->name) + 1);
    crypto_hash_sha256_update(&hash, (const uint8_t *)prover->name, strlen(prover->name));
    crypto_hash_sha256_final(&hash, mempcpy(out, prefix, PREFIX_SIZE));
}

cw_nonce cw_nonce_make(const cw_domain *challenger, const cw_domain *prover)
{
    cw_nonce nonce;
    write_binding(nonce.bytes, challenger, prover);
    cw_random_bytes(nonce.bytes + BINDING_SIZE, sizeof nonce.bytes - BINDING_SIZE);
    return nonce;
}

bool cw_nonce_is_bound(cw_span nonce)
{
    return nonce.size >= PREFIX_SIZE && memcmp(nonce.data, prefix, PREFIX_SIZE) == 0;
}

bool cw_nonce_check(cw_span nonce, const cw_domain *challenger, const cw_domain *prover,
                    cw_error *error)
{
    if (nonce.size < CW_NONCE_MIN || nonce.size > CW_NONCE_MAX)
        return cw_fail(error, "the nonce has %zu bytes, and must have %d to %d", nonce.size,
                       CW_NONCE_MIN, CW_NONCE_MAX);
    if (!cw_nonce_is_bound(nonce))
        return true;
    uint8_t binding[BINDING_SIZE];
    write_binding(binding, challenger, prover);
    if (nonce.size != sizeof(cw_nonce) || memcmp(nonce.data, binding, sizeof binding) != 0)
        return cw_fail(error, "the nonce is not bound to %s and %s, so it may be relayed",
                       challenger->name, prover->name);
    return true;
}
