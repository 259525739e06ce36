/*
 * This sets up TLS 1.3 for peerings, with our certificate, and the authorities that may vouch for
 * each peer. A peer's certificate must name its domain. An authority is named by its file, and NULL
 * stands for the system's.
 */
#pragma once

#include <openssl/ssl.h>

#include "dpp/settings.h"

typedef struct cw_tls cw_tls;

/* Reads every file that the settings name. Errors name the path. */
cw_tls *cw_tls_load(const cw_dpp_settings *settings, cw_error *error);

/* Accepts NULL. Connections that it made go on. */
void cw_tls_free(cw_tls *tls);

/* The caller owns the result, whose handshake fails unless the far end proves to be `domain`. */
SSL *cw_tls_dial(const cw_tls *tls, const char *domain, const char *ca_path);

/*
 * The caller owns the result, which is NULL if we have no certificate. Whoever calls names its
 * domain only after the handshake, so its certificate means nothing until cw_tls_check_caller.
 */
SSL *cw_tls_answer(const cw_tls *tls);
bool cw_tls_check_caller(const cw_tls *tls, const SSL *ssl, const char *domain, const char *ca_path,
                         cw_error *error);

/* Says why the last call on `ssl` failed. */
void cw_tls_explain(SSL *ssl, cw_error *error);
