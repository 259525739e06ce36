#include "cla/stream/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <uv.h>

#include "base/memory.h"
#include "base/pem/pem.h"

#define OID_BUNDLE_EID "1.3.6.1.5.5.7.8.11"
#define OID_BUNDLE_SECURITY "1.3.6.1.5.5.7.3.35"

struct cw_stream_tls_context {
    SSL_CTX *ssl;
};

struct cw_stream_tls {
    SSL *ssl;
    const char *fault; /* why the peer's certificate was refused, or NULL */
    bool broken;
    size_t staged; /* how many bytes of `record` must be offered to OpenSSL again */
    uint8_t record[SSL3_RT_MAX_PLAIN_LENGTH];
};

static const char *library_fault(void)
{
    unsigned long code = ERR_peek_error();
    const char *text =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return text ? text : "the connection closed";
}

static bool has_oid(const ASN1_OBJECT *object, const char *oid)
{
    char text[64];
    return OBJ_obj2txt(text, sizeof text, object, 1) > 0 && strcmp(text, oid) == 0;
}

/* A NODE-ID is a BundleEID that is a node ID. */
static bool read_node_id(const GENERAL_NAME *name, cw_eid *node)
{
    ASN1_OBJECT *form;
    ASN1_TYPE *value;
    if (!GENERAL_NAME_get0_otherName(name, &form, &value) || !has_oid(form, OID_BUNDLE_EID) ||
        value->type != V_ASN1_IA5STRING)
        return false;
    const ASN1_STRING *text = value->value.ia5string;
    if (!cw_eid_parse((const char *)ASN1_STRING_get0_data(text), (size_t)ASN1_STRING_length(text),
                      node, NULL))
        return false;
    cw_eid whole_node = cw_eid_node(node);
    return cw_eid_equal(node, &whole_node);
}

static bool names_node(const X509 *certificate, const cw_eid *node, cw_error *error)
{
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    bool found = false;
    cw_error_set(error, "it has no node ID (a subjectAltName of the form id-on-bundleEID)");
    for (int i = 0; i < sk_GENERAL_NAME_num(names) && !found; i++) {
        cw_eid named;
        if (!read_node_id(sk_GENERAL_NAME_value(names, i), &named))
            continue;
        found = cw_eid_same_node(&named, node);
        cw_error_set(error, "it names %s, not %s", cw_eid_format(&named).text,
                     cw_eid_format(node).text);
    }
    GENERAL_NAMES_free(names);
    return found;
}

/* Returns how the certificate breaks RFC 9174, 4.4.2 and 4.4.5, or NULL. */
static const char *profile_fault(X509 *certificate)
{
    if (X509_get_version(certificate) != X509_VERSION_3)
        return "it is not of version 3";
    if (!(X509_get_key_usage(certificate) & KU_DIGITAL_SIGNATURE))
        return "its key usage lacks digitalSignature";
    EXTENDED_KEY_USAGE *purposes = X509_get_ext_d2i(certificate, NID_ext_key_usage, NULL, NULL);
    bool allowed = !purposes;
    for (int i = 0; i < sk_ASN1_OBJECT_num(purposes); i++)
        allowed |= has_oid(sk_ASN1_OBJECT_value(purposes, i), OID_BUNDLE_SECURITY);
    EXTENDED_KEY_USAGE_free(purposes);
    return allowed ? NULL : "its extended key usage lacks id-kp-bundleSecurity";
}

static int verify(int trusted, X509_STORE_CTX *store)
{
    cw_stream_tls *tls =
        SSL_get_app_data(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
    if (!trusted)
        tls->fault = X509_verify_cert_error_string(X509_STORE_CTX_get_error(store));
    else if (X509_STORE_CTX_get_error_depth(store) == 0)
        tls->fault = profile_fault(X509_STORE_CTX_get_current_cert(store));
    if (tls->fault) /* This causes the bad_certificate alert that the RFC asks for. */
        X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    return !tls->fault;
}

static bool check_own_certificate(SSL_CTX *ssl, const cw_link_settings *settings, cw_error *error)
{
    X509 *certificate = SSL_CTX_get0_certificate(ssl);
    const char *fault = profile_fault(certificate);
    cw_eid node;
    if (fault)
        return cw_fail(error, "%s", fault);
    return cw_eid_parse(settings->node.text, strlen(settings->node.text), &node, error) &&
           names_node(certificate, &node, error);
}

static bool load_certificate(SSL_CTX *ssl, const cw_link_settings *settings, cw_error *error)
{
    cw_certificates *chain = cw_pem_read_certificates(settings->tls_certificate, error);
    if (!chain)
        return false;
    X509 *ours = sk_X509_shift(chain);
    bool usable = (SSL_CTX_use_certificate(ssl, ours) == 1 && SSL_CTX_set1_chain(ssl, chain) == 1)
                      ? check_own_certificate(ssl, settings, error)
                      : cw_fail(error, "%s", library_fault());
    X509_free(ours);
    sk_X509_pop_free(chain, X509_free);
    return usable || cw_fail_in(error, "%s", settings->tls_certificate);
}

static bool load_key(SSL_CTX *ssl, const char *path, cw_error *error)
{
    EVP_PKEY *key = cw_pem_read_key(path, error);
    if (!key)
        return false;
    bool fits = SSL_CTX_use_PrivateKey(ssl, key) == 1 && SSL_CTX_check_private_key(ssl) == 1;
    EVP_PKEY_free(key);
    return fits || cw_fail(error, "%s is not the certificate's key: %s", path, library_fault());
}

static bool load(SSL_CTX *ssl, const cw_link_settings *settings, cw_error *error)
{
    if (!load_certificate(ssl, settings, error))
        return cw_fail_in(error, "cannot use `tls_certificate`");
    if (!load_key(ssl, settings->tls_key, error))
        return cw_fail_in(error, "cannot use `tls_key`");
    return cw_pem_trust(SSL_CTX_get_cert_store(ssl), settings->tls_ca, error) ||
           cw_fail_in(error, "cannot use `tls_ca`");
}

cw_stream_tls_context *cw_stream_tls_context_new(const cw_link_settings *settings, cw_error *error)
{
    SSL_CTX *ssl = SSL_CTX_new(TLS_method());
    if (!ssl) {
        cw_error_set(error, "cannot start TLS: %s", library_fault());
        return NULL;
    }
    if (!load(ssl, settings, error)) {
        SSL_CTX_free(ssl);
        return NULL;
    }
    SSL_CTX_set_min_proto_version(ssl, TLS1_3_VERSION);
    SSL_CTX_set_verify(ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, verify);
    SSL_CTX_set_purpose(ssl, X509_PURPOSE_ANY); /* `verify` checks the purpose instead. */
    SSL_CTX_set_options(ssl, SSL_OP_IGNORE_UNEXPECTED_EOF); /* TCPCL detects truncation. */
    SSL_CTX_set_num_tickets(ssl, 0);
    cw_stream_tls_context *context = CW_NEW(cw_stream_tls_context);
    context->ssl = ssl;
    return context;
}

void cw_stream_tls_context_free(cw_stream_tls_context *context)
{
    if (context)
        SSL_CTX_free(context->ssl);
    free(context);
}

/* Sets the server name, in which RFC 6066 allows neither an address nor a final dot. */
static void name_server(SSL *ssl, cw_address server)
{
    struct sockaddr_storage literal;
    if (cw_address_literal(&server, &literal))
        return;
    char *last = strchr(server.host, '\0') - 1;
    if (*last == '.')
        *last = '\0';
    SSL_set_tlsext_host_name(ssl, server.host);
}

cw_stream_tls *cw_stream_tls_new(cw_stream_tls_context *context, int descriptor,
                                 const cw_address *dialled)
{
    cw_stream_tls *tls = CW_NEW(cw_stream_tls);
    tls->ssl = SSL_new(context->ssl);
    if (!tls->ssl || !SSL_set_fd(tls->ssl, descriptor))
        abort(); /* Running out of memory for a small object is fatal everywhere. */
    SSL_set_app_data(tls->ssl, tls);
    if (dialled) {
        name_server(tls->ssl, *dialled);
        SSL_set_connect_state(tls->ssl);
    } else {
        SSL_set_accept_state(tls->ssl);
    }
    return tls;
}

void cw_stream_tls_free(cw_stream_tls *tls)
{
    if (!tls)
        return;
    if (!tls->broken && !tls->staged && SSL_is_init_finished(tls->ssl))
        SSL_shutdown(tls->ssl);
    ERR_clear_error();
    SSL_free(tls->ssl);
    free(tls);
}

/* SSL_get_error reads the error queue and errno, which other code on this thread may have set. */
static void forget_errors(void)
{
    ERR_clear_error();
    errno = 0;
}

/* Sets errno after a call that failed. Unless that is EAGAIN, it also sets `error`. */
static void diagnose(cw_stream_tls *tls, int result, cw_error *error)
{
    int cause = errno, kind = SSL_get_error(tls->ssl, result);
    if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE) {
        errno = EAGAIN;
        return;
    }
    const char *fault = library_fault();
    if (tls->fault)
        cw_error_set(error, "the peer's certificate is refused: %s", tls->fault);
    else
        cw_error_set(error, "TLS failed: %s",
                     kind == SSL_ERROR_SYSCALL && cause ? strerror(cause) : fault);
    tls->broken = true;
    errno = EPROTO;
}

int cw_stream_tls_awaited(const cw_stream_tls *tls)
{
    return SSL_want_read(tls->ssl) ? UV_READABLE : UV_WRITABLE;
}

bool cw_stream_tls_shake_hands(cw_stream_tls *tls, cw_error *error)
{
    forget_errors();
    int result = SSL_do_handshake(tls->ssl);
    if (result != 1)
        diagnose(tls, result, error);
    return result == 1;
}

bool cw_stream_tls_authenticate(const cw_stream_tls *tls, const cw_eid *node, cw_error *error)
{
    return names_node(SSL_get0_peer_certificate(tls->ssl), node, error) ||
           cw_fail_in(error, "the peer's certificate is refused");
}

ssize_t cw_stream_tls_read(cw_stream_tls *tls, uint8_t *to, size_t size, cw_error *error)
{
    size_t count;
    forget_errors();
    if (SSL_read_ex(tls->ssl, to, size, &count))
        return (ssize_t)count;
    if (SSL_get_error(tls->ssl, 0) == SSL_ERROR_ZERO_RETURN)
        return 0;
    diagnose(tls, 0, error);
    return -1;
}

/*
 * The last record of a burst is a small one. A peer that reads less than a record and then waits
 * for its socket, as dtn-demo-agent does, would otherwise not see the rest until the next write.
 */
static void stage(cw_stream_tls *tls, const struct iovec *parts, size_t count)
{
    size_t offered = 0;
    for (size_t i = 0; i < count && offered <= sizeof tls->record; i++) {
        size_t size = CW_MIN(parts[i].iov_len, sizeof tls->record - tls->staged);
        memcpy(tls->record + tls->staged, parts[i].iov_base, size);
        tls->staged += size;
        offered += parts[i].iov_len;
    }
    if (tls->staged == offered && offered > sizeof tls->record / 2)
        tls->staged /= 2;
}

ssize_t cw_stream_tls_write(cw_stream_tls *tls, const struct iovec *parts, size_t count,
                            cw_error *error)
{
    size_t written;
    if (tls->broken) { /* OpenSSL forbids more I/O after a fatal error. */
        cw_error_set(error, "TLS has failed");
        errno = EPROTO;
        return -1;
    }
    if (!tls->staged)
        stage(tls, parts, count);
    forget_errors();
    if (!SSL_write_ex(tls->ssl, tls->record, tls->staged, &written)) {
        diagnose(tls, 0, error);
        return -1;
    }
    tls->staged = 0;
    return (ssize_t)written;
}
