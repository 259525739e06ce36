/* HMAC, AES-GCM and AES key wrap, by OpenSSL. Each also fails if memory runs out. */
#pragma once

#include "bundle/bpsec.h"

enum {
    CW_HMAC_MAX = 64,
    CW_GCM_TAG_SIZE = 16,
    CW_GCM_IV_SIZE = 12,
    CW_WRAP_OVERHEAD = 8,
};

/* Hashes `count` parts as one text. */
bool cw_hmac(cw_algorithm algorithm, cw_span key, const cw_span *parts, size_t count,
             uint8_t out[CW_HMAC_MAX]);

/* The key has 16 or 32 bytes. */
typedef struct cw_gcm {
    cw_span key, iv, aad;
} cw_gcm;

/* Both write as many bytes as `text` has. After a failure, those must not be used. */
bool cw_gcm_encrypt(const cw_gcm *gcm, cw_span text, uint8_t *out, uint8_t tag[CW_GCM_TAG_SIZE]);
bool cw_gcm_decrypt(const cw_gcm *gcm, cw_span text, uint8_t *out,
                    const uint8_t tag[CW_GCM_TAG_SIZE]);

/* A wrapped key is CW_WRAP_OVERHEAD bytes longer. The wrapping key has 16, 24 or 32 bytes. */
bool cw_key_wrap(cw_span wrapping_key, cw_span key, uint8_t *out);
bool cw_key_unwrap(cw_span wrapping_key, cw_span wrapped, uint8_t out[CW_SECURITY_KEY_MAX]);

/* Takes the same time wherever the two differ. */
bool cw_secret_equal(cw_span a, cw_span b);

void cw_secret_wipe(void *secret, size_t size);
