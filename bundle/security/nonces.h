/* Gives each security operation its IV, and its own key if that travels wrapped. */
#pragma once

#include "bundle/security/crypto.h"
#include "bundle/security/operation.h"

enum {
    CW_NONCE_RUNS = 1 << 23
};

/*
 * An IV is a 0 bit, the number of the run, and 72 bits that count up from a random start. So runs
 * with different numbers share none, and two of n IVs that have one number, as after a backup was
 * restored, share one with a chance of n in 2^71. A derived IV starts with a 1 bit.
 */
typedef struct cw_nonces {
    void (*random)(void *out, size_t size);
    bool started;
    uint8_t next_iv[CW_GCM_IV_SIZE];
} cw_nonces;

/* Wipe it after use. */
typedef struct cw_nonce {
    uint8_t iv[CW_GCM_IV_SIZE];
    uint8_t key[CW_HMAC_MAX];
} cw_nonce;

/* The caller keeps `run`, which counts modulo CW_NONCE_RUNS, from being used again. */
void cw_nonces_start(cw_nonces *nonces, uint32_t run);

/* Nonces that were not started have a random run. Without `with_key`, only the IV is set. */
void cw_nonce_draw(cw_nonces *nonces, bool with_key, cw_nonce *nonce);

/*
 * Makes a nonce that is a keyed hash of the bundle's primary block and of all that the cipher will
 * read. So a bundle that is secured again gets the same bytes, and any other input another IV.
 */
bool cw_nonce_derive(const cw_security_key *key, cw_algorithm algorithm, const cw_bundle *bundle,
                     cw_span aad, cw_span text, cw_nonce *nonce);
