/*
 * These functions read certificates and keys for TLS from files as people save, paste and join
 * them.
 */
#pragma once

#include <openssl/x509.h>

#include "base/error.h"

typedef STACK_OF(X509) cw_certificates;

/*
 * Returns one or more certificates in the file's order, or NULL. Free them with sk_X509_pop_free.
 * Errors name the path.
 */
cw_certificates *cw_pem_read_certificates(const char *path, cw_error *error);

/* Adds each certificate of the file to those that `store` trusts. */
bool cw_pem_trust(X509_STORE *store, const char *path, cw_error *error);

/*
 * Free the result with EVP_PKEY_free. An encrypted key fails, as does one that every user can read.
 */
EVP_PKEY *cw_pem_read_key(const char *path, cw_error *error);
