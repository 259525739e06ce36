#include "dpp/identity/tls.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/pem/pem.h"

enum {
    NAME_RULES = X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS,
};

static const unsigned char http2[] = {2, 'h', '2'};

typedef struct authority {
    char *path;
    X509_STORE *store;
} authority;

struct cw_tls {
    SSL_CTX *context; /* It is NULL if nothing uses TLS. */
    authority *authorities;
    size_t authority_count;
};

static void *made(void *object)
{
    if (!object) {
        cw_log_error("out of memory in OpenSSL");
        abort();
    }
    return object;
}

static const char *last_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    ERR_clear_error();
    return reason ? reason : "the connection was closed";
}

static bool adopt(SSL_CTX *context, const cw_dpp_settings *settings, X509 *ours,
                  cw_certificates *chain, EVP_PKEY *key, cw_error *error)
{
    const char *path = settings->tls.certificate_path;
    if (X509_check_private_key(ours, key) != 1)
        return cw_fail(error, "%s is not the key of %s", settings->tls.key_path, path);
    if (X509_check_host(ours, settings->domain, 0, NAME_RULES, NULL) != 1)
        return cw_fail(error, "%s is not for our domain: it needs the subjectAltName DNS:%s", path,
                       settings->domain);
    if (SSL_CTX_use_cert_and_key(context, ours, key, chain, true) != 1)
        return cw_fail(error, "%s cannot be used: %s", path, last_reason());
    /*
     * An expired certificate is only a warning, since a gateway that restarts should still forward.
     */
    if (X509_cmp_current_time(X509_get0_notAfter(ours)) < 0)
        cw_log_warning("%s has expired, so peers will refuse it", path);
    return true;
}

static bool load_identity(SSL_CTX *context, const cw_dpp_settings *settings, cw_error *error)
{
    cw_certificates *chain = cw_pem_read_certificates(settings->tls.certificate_path, error);
    if (!chain)
        return false;
    X509 *ours = sk_X509_shift(chain);
    EVP_PKEY *key = cw_pem_read_key(settings->tls.key_path, error);
    bool loaded = key && adopt(context, settings, ours, chain, key, error);
    EVP_PKEY_free(key);
    X509_free(ours);
    sk_X509_pop_free(chain, X509_free);
    return loaded;
}

static X509_STORE *find_authority(const cw_tls *tls, const char *path)
{
    for (size_t i = 0; i < tls->authority_count; i++)
        if (strcmp(tls->authorities[i].path, path ? path : "") == 0)
            return tls->authorities[i].store;
    return NULL;
}

static bool load_authority(cw_tls *tls, const char *path, cw_error *error)
{
    if (find_authority(tls, path))
        return true;
    X509_STORE *store = made(X509_STORE_new());
    tls->authorities = cw_resize(tls->authorities, tls->authority_count + 1, sizeof(authority));
    tls->authorities[tls->authority_count++] = (authority){cw_strdup(path ? path : ""), store};
    if (!path)
        return X509_STORE_set_default_paths(store) == 1 ||
               cw_fail(error, "cannot read the system's authorities: %s", last_reason());
    return cw_pem_trust(store, path, error);
}

static int choose_http2(SSL *ssl, const unsigned char **chosen, unsigned char *chosen_size,
                        const unsigned char *offered, unsigned offered_size, void *context)
{
    (void)ssl, (void)context;
    int outcome = SSL_select_next_proto((unsigned char **)chosen, chosen_size, http2, sizeof http2,
                                        offered, offered_size);
    return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

static SSL_CTX *context_of(cw_tls *tls)
{
    if (tls->context)
        return tls->context;
    SSL_CTX *context = tls->context = made(SSL_CTX_new(TLS_method()));
    SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
    SSL_CTX_set_num_tickets(context, 0); /* A resumed session would bring no chain to check. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF); /* HTTP/2 marks its own ends. */
    SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY); /* Each read then takes only one record. */
    SSL_CTX_set_alpn_protos(context, http2, sizeof http2);
    SSL_CTX_set_alpn_select_cb(context, choose_http2, NULL);
    return context;
}

static bool load(cw_tls *tls, const cw_dpp_settings *settings, cw_error *error)
{
    if (settings->tls.certificate_path && !load_identity(context_of(tls), settings, error))
        return cw_fail_in(error, "tls");
    for (size_t i = 0; i < settings->peer_count; i++) {
        const cw_dpp_peer_settings *peer = &settings->peers[i];
        if (peer->tls == CW_DPP_TLS_OFF)
            continue;
        context_of(tls);
        if (!load_authority(tls, peer->ca_path, error))
            return cw_fail_in(error, "tls_ca of peer %s", peer->domain);
    }
    return true;
}

cw_tls *cw_tls_load(const cw_dpp_settings *settings, cw_error *error)
{
    cw_tls *tls = CW_NEW(cw_tls);
    if (load(tls, settings, error))
        return tls;
    ERR_clear_error();
    cw_tls_free(tls);
    return NULL;
}

void cw_tls_free(cw_tls *tls)
{
    if (!tls)
        return;
    for (size_t i = 0; i < tls->authority_count; i++) {
        X509_STORE_free(tls->authorities[i].store);
        free(tls->authorities[i].path);
    }
    free(tls->authorities);
    SSL_CTX_free(tls->context);
    free(tls);
}

/* A partial chain lets the operator trust an intermediate, or the peer's certificate itself. */
static void expect_domain(X509_VERIFY_PARAM *rules, const char *domain)
{
    X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_PARTIAL_CHAIN);
    X509_VERIFY_PARAM_set_hostflags(rules, NAME_RULES);
    if (X509_VERIFY_PARAM_set1_host(rules, domain, 0) != 1)
        made(NULL);
}

static bool refuse_certificate(long verdict, const char *domain, cw_error *error)
{
    if (verdict == X509_V_ERR_HOSTNAME_MISMATCH)
        return cw_fail(error, "TLS: the certificate is not for %s", domain);
    return cw_fail(error, "TLS: the certificate is not trusted: %s",
                   X509_verify_cert_error_string(verdict));
}

SSL *cw_tls_dial(const cw_tls *tls, const char *domain, const char *ca_path)
{
    SSL *ssl = made(SSL_new(tls->context));
    SSL_set_connect_state(ssl);
    SSL_set_tlsext_host_name(ssl, domain);
    SSL_set_verify(ssl, SSL_VERIFY_PEER, NULL);
    SSL_set1_verify_cert_store(ssl, find_authority(tls, ca_path));
    expect_domain(SSL_get0_param(ssl), domain);
    return ssl;
}

static int judge_later(int verdict, X509_STORE_CTX *check)
{
    (void)verdict;
    X509_STORE_CTX_set_error(check, X509_V_OK);
    return true;
}

SSL *cw_tls_answer(const cw_tls *tls)
{
    if (!tls->context || !SSL_CTX_get0_certificate(tls->context))
        return NULL;
    SSL *ssl = made(SSL_new(tls->context));
    SSL_set_accept_state(ssl);
    SSL_set_verify(ssl, SSL_VERIFY_PEER, judge_later);
    return ssl;
}

bool cw_tls_check_caller(const cw_tls *tls, const SSL *ssl, const char *domain, const char *ca_path,
                         cw_error *error)
{
    X509 *theirs = SSL_get0_peer_certificate(ssl);
    if (!theirs)
        return cw_fail(error, "TLS: %s must show a certificate, and showed none", domain);
    X509_STORE_CTX *check = made(X509_STORE_CTX_new());
    if (X509_STORE_CTX_init(check, find_authority(tls, ca_path), theirs,
                            SSL_get_peer_cert_chain(ssl)) != 1)
        made(NULL);
    X509_STORE_CTX_set_default(check, "ssl_client");
    X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check), SSL_get_security_level(ssl));
    expect_domain(X509_STORE_CTX_get0_param(check), domain);
    bool trusted = X509_verify_cert(check) == 1 ||
                   refuse_certificate(X509_STORE_CTX_get_error(check), domain, error);
    X509_STORE_CTX_free(check);
    return trusted;
}

void cw_tls_explain(SSL *ssl, cw_error *error)
{
    long verdict = SSL_get_verify_result(ssl);
    int code = ERR_GET_REASON(ERR_peek_last_error());
    const char *reason = last_reason();
    if (verdict != X509_V_OK)
        refuse_certificate(verdict, X509_VERIFY_PARAM_get0_host(SSL_get0_param(ssl), 0), error);
    else if (code == SSL_R_UNSUPPORTED_PROTOCOL || code == SSL_R_TLSV1_ALERT_PROTOCOL_VERSION)
        cw_error_set(error, "TLS: the far end does not speak TLS 1.3");
    else if (!SSL_is_server(ssl) && (code == 0 || code == SSL_R_WRONG_VERSION_NUMBER))
        cw_error_set(error, "TLS: the far end did not answer in TLS");
    else
        cw_error_set(error, "TLS: %s", reason);
}
