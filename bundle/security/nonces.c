#include "bundle/security/nonces.h"

#include "base/memory.h"
#include "bundle/security/canonical.h"

enum {
    RUN_SIZE = 3,
    DERIVED = 0x80, /* in the first byte */
};

void cw_nonces_start(cw_nonces *nonces, uint32_t run)
{
    cw_store_be32(nonces->next_iv, run % CW_NONCE_RUNS << 8);
    nonces->random(nonces->next_iv + RUN_SIZE, sizeof nonces->next_iv - RUN_SIZE);
    nonces->started = true;
}

void cw_nonce_draw(cw_nonces *nonces, bool with_key, cw_nonce *nonce)
{
    if (!nonces->started) {
        uint32_t run;
        nonces->random(&run, sizeof run);
        cw_nonces_start(nonces, run);
    }
    memcpy(nonce->iv, nonces->next_iv, sizeof nonce->iv);
    for (size_t i = sizeof nonces->next_iv; i-- > RUN_SIZE && ++nonces->next_iv[i] == 0;)
        continue;
    if (with_key)
        nonces->random(nonce->key, sizeof nonce->key);
}

/* No label starts as the text of a BIB does, so no HMAC on the wire reveals one of these. */
static bool expand(cw_span secret, const char *label, uint8_t out[CW_HMAC_MAX])
{
    return cw_hmac(CW_HS512, secret, &(cw_span){(const uint8_t *)label, strlen(label)}, 1, out);
}

bool cw_nonce_derive(const cw_security_key *key, cw_algorithm algorithm, const cw_bundle *bundle,
                     cw_span aad, cw_span text, cw_nonce *nonce)
{
    cw_canonical room;
    const uint8_t variant = (uint8_t)algorithm;
    const cw_span input[] = {
        {&variant, 1},
        cw_canonical_primary((cw_primary_form){bundle, bundle->primary.crc}, &room),
        aad,
        text};
    struct {
        uint8_t key[CW_HMAC_MAX], digest[CW_HMAC_MAX], iv[CW_HMAC_MAX];
    } secrets;
    cw_span digest = {secrets.digest, cw_algorithm_key_size(CW_HS256)};
    bool done = expand((cw_span){key->bytes, key->size}, "causeway nonce", secrets.key) &&
                cw_hmac(CW_HS256, (cw_span){secrets.key, sizeof secrets.key}, input,
                        CW_COUNT(input), secrets.digest) &&
                expand(digest, "key", nonce->key) && expand(digest, "iv", secrets.iv);
    if (done) {
        memcpy(nonce->iv, secrets.iv, sizeof nonce->iv);
        nonce->iv[0] |= DERIVED;
    }
    cw_secret_wipe(&secrets, sizeof secrets);
    return done;
}
