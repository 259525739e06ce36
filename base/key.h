/* Ed25519 keys are read and written in the forms that files, settings and DNS records hold them. */
#pragma once

#include "base/error.h"
#include "base/span.h"

enum {
    CW_SIGNATURE_SIZE = 64
};

typedef struct cw_public_key {
    uint8_t bytes[32];
} cw_public_key;

/* Wipe it with cw_private_key_forget. */
typedef struct cw_private_key {
    uint8_t seed[32];
    cw_public_key public_key;
} cw_private_key;

typedef struct cw_public_key_text {
    char text[61];
} cw_public_key_text;

/* Reads a SubjectPublicKeyInfo or the bare 32 bytes: as they are, in base64, or as PEM. */
bool cw_public_key_parse(cw_span value, cw_public_key *key, cw_error *error);

/* Returns the SubjectPublicKeyInfo in base64, which is what a domain publishes. */
cw_public_key_text cw_public_key_format(const cw_public_key *key);

bool cw_public_key_verify(const cw_public_key *key, cw_span message, cw_span signature);

void cw_private_key_generate(cw_private_key *key);
void cw_private_key_forget(cw_private_key *key);

/* Reads unencrypted PKCS#8 in PEM, as `openssl genpkey -algorithm ed25519` writes it. */
bool cw_private_key_parse(const char *pem, cw_private_key *key, cw_error *error);

/*
 * Reads such a key from a file, which is refused if every user may read it. Errors name the path.
 */
bool cw_private_key_load(const char *path, cw_private_key *key, cw_error *error);

/* Fails if every user may read the file, whatever kind of key it holds. A missing file passes. */
bool cw_private_key_check_file(const char *path, cw_error *error);

/* Creates the file with mode 0600, and never replaces one. */
bool cw_private_key_save(const char *path, const cw_private_key *key, cw_error *error);

void cw_private_key_sign(const cw_private_key *key, cw_span message,
                         uint8_t signature[CW_SIGNATURE_SIZE]);
