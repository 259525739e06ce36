/* Certificates and keys for TLS, from files as people save, paste and join them. */
#pragma once

#include <openssl/x509.h>

#include "base/error.h"

typedef STACK_OF(X509) cw_certificates;

/* At least one, in the file's order, for sk_X509_pop_free; or NULL. Errors name the path. */
cw_certificates *cw_pem_read_certificates(const char *path, cw_error *error);

/* Adds each certificate of the file to those that `store` trusts. */
bool cw_pem_trust(X509_STORE *store, const char *path, cw_error *error);

/* For EVP_PKEY_free. NULL also if the key is encrypted, or if every user can read it. */
EVP_PKEY *cw_pem_read_key(const char *path, cw_error *error);
