/* This file makes identities and endorsements. */
#include "drip/issuer.h"

#include <sodium.h>

#include "base/random.h"
#include "drip/formats.h"

static void derive_key(const uint8_t *seed, uint8_t key[CW_DRIP_KEY_SIZE])
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    crypto_sign_seed_keypair(key, secret, seed);
    sodium_memzero(secret, sizeof secret);
}

bool cw_drip_identity_check(const cw_drip_identity *identity, cw_error *error)
{
    uint8_t key[CW_DRIP_KEY_SIZE];
    derive_key(identity->seed, key);
    return memcmp(key, identity->key, sizeof key) == 0 ||
           cw_fail(error, "the identity's key is not that of its seed");
}

bool cw_drip_identity_make(cw_drip_identity *identity, const uint8_t *seed, unsigned raa,
                           unsigned hda, cw_drip_problem *problem)
{
    if (raa > CW_DET_AUTHORITY_MAX || hda > CW_DET_AUTHORITY_MAX)
        return cw_drip_fail(problem, "an RAA or HDA is at most %d", CW_DET_AUTHORITY_MAX);
    if (seed)
        memmove(identity->seed, seed, sizeof identity->seed);
    else
        cw_random_bytes(identity->seed, sizeof identity->seed);
    derive_key(identity->seed, identity->key);
    identity->det = cw_det_make(raa, hda, identity->key);
    return true;
}

bool cw_drip_endorse(const cw_drip_identity *parent, const cw_det *child, const uint8_t *key,
                     int64_t from, int64_t until, cw_drip_endorsement *endorsement,
                     cw_drip_problem *problem)
{
    cw_error error;
    cw_window validity = {from, until};
    if (!cw_drip_identity_check(parent, &error) || !cw_drip_check_validity(validity, &error))
        return cw_drip_problem_from(problem, &error);

    uint8_t evidence[sizeof *child + CW_DRIP_KEY_SIZE];
    memcpy(mempcpy(evidence, child, sizeof *child), key, CW_DRIP_KEY_SIZE);
    cw_drip_sam link =
        cw_drip_sign(CW_DRIP_LINK, parent, validity, (cw_span){evidence, sizeof evidence});
    cw_drip_endorsement made;
    memcpy(made.bytes, link.bytes + 1, sizeof made);
    if (!cw_drip_endorsement_check(&made, &error))
        return cw_drip_problem_from(problem, &error);
    *endorsement = made;
    return true;
}
