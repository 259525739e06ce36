/* Our end of TLS against a bare OpenSSL server, whose output the test passes on as it likes. */
#include "cla/stream/tls.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <unistd.h>
#include <uv.h>

#include "tests/unit/support/test.h"

typedef struct profile {
    bool version_1, no_subject;
    const char *key_usage;
} profile;

static SSL *server;
static cw_stream_tls *client;
static int sockets[2]; /* the client's and the server's */
static cw_error error;

static void extend(X509 *certificate, const char *name, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf(NULL, NULL, name, value);
    ck_assert(X509_add_ext(certificate, extension, -1));
    X509_EXTENSION_free(extension);
}

/* Each certificate is its own authority. */
static X509 *certify(EVP_PKEY *key, const char *node, profile shape)
{
    X509 *certificate = X509_new();
    X509_NAME *subject = X509_get_subject_name(certificate);
    if (!shape.no_subject)
        X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, (const uint8_t *)node, -1, -1, 0);
    X509_set_issuer_name(certificate, subject);
    X509_set_pubkey(certificate, key);
    X509_gmtime_adj(X509_getm_notBefore(certificate), -3600);
    X509_gmtime_adj(X509_getm_notAfter(certificate), 3600);
    if (!shape.version_1) {
        char *name = cw_format("critical,otherName:1.3.6.1.5.5.7.8.11;IA5:%s", node);
        X509_set_version(certificate, X509_VERSION_3);
        extend(certificate, "subjectAltName", name);
        free(name);
    }
    if (shape.key_usage)
        extend(certificate, "keyUsage", shape.key_usage);
    ck_assert(X509_sign(certificate, key, NULL));
    return certificate;
}

static void save(char *path, X509 *certificate, EVP_PKEY *key)
{
    snprintf(path, CW_LINK_PATH_SIZE, "/tmp/causeway-tls-XXXXXX");
    FILE *file = fdopen(mkstemp(path), "w");
    ck_assert(PEM_write_X509(file, certificate));
    ck_assert(!key || PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL));
    fclose(file);
}

static void open_client(EVP_PKEY *key, X509 *trusted, const cw_address *dialled)
{
    cw_link_settings settings = {.node = {"ipn:1.0"}};
    X509 *ours = certify(key, settings.node.text, (profile){0});
    save(settings.tls_certificate, ours, key);
    save(settings.tls_ca, trusted, NULL);
    memcpy(settings.tls_key, settings.tls_certificate, sizeof settings.tls_key);
    cw_stream_tls_context *context = cw_stream_tls_context_new(&settings, &error);
    unlink(settings.tls_certificate);
    unlink(settings.tls_ca);
    ck_assert_msg(context, "%s", error.message);
    client = cw_stream_tls_new(context, sockets[0], dialled);
    cw_stream_tls_context_free(context);
    X509_free(ours);
}

static int accept_any(int trusted, X509_STORE_CTX *store)
{
    return 1;
}

static void open_ends(profile shape, const cw_address *dialled)
{
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, sockets), 0);
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    X509 *theirs = certify(key, "ipn:2.0", shape);
    open_client(key, theirs, dialled);

    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    server = SSL_new(context);
    ck_assert(SSL_use_cert_and_key(server, theirs, key, NULL, 1));
    SSL_set_bio(server, BIO_new_socket(sockets[1], BIO_NOCLOSE), BIO_new(BIO_s_mem()));
    SSL_set_verify(server, SSL_VERIFY_PEER, accept_any);
    SSL_set_session_id_context(server, (const uint8_t *)"test", 4);
    SSL_set_max_send_fragment(server, 512);
    SSL_set_accept_state(server);
    SSL_CTX_free(context);
    X509_free(theirs);
    EVP_PKEY_free(key);
}

static void close_ends(void)
{
    cw_stream_tls_free(client);
    SSL_free(server);
    close(sockets[0]);
    close(sockets[1]);
}

static void pass_on(int most)
{
    uint8_t bytes[8192];
    int size = BIO_read(SSL_get_wbio(server), bytes, CW_MIN(most, (int)sizeof bytes));
    ck_assert_int_eq(write(sockets[1], bytes, (size_t)size), size);
}

/* What the server says after the client's last word is not passed on yet. */
static bool shake_hands(void)
{
    ck_assert(!cw_stream_tls_shake_hands(client, &error) && errno == EAGAIN);
    ck_assert_int_eq(cw_stream_tls_awaited(client), UV_READABLE);
    SSL_do_handshake(server);
    pass_on(INT_MAX);
    bool done = cw_stream_tls_shake_hands(client, &error);
    ck_assert_int_eq(SSL_do_handshake(server) == 1, done);
    return done;
}

static const struct {
    profile shape;
    const char *fault;
} certificates[] = {
    {{.no_subject = true}, NULL},
    {{.key_usage = "digitalSignature"}, NULL},
    {{.key_usage = "keyCertSign"}, "lacks digitalSignature"},
    {{.version_1 = true}, "not of version 3"},
};

TEST_ROWS(the_peers_certificate_must_fit_the_profile, CW_COUNT(certificates))
{
    open_ends(certificates[row].shape, &(cw_address){"127.0.0.1"});
    ck_assert_msg(shake_hands() == !certificates[row].fault, "%s", error.message);
    if (certificates[row].fault)
        assert_contains(error.message, certificates[row].fault);
    else
        ck_assert(
            cw_stream_tls_authenticate(client, &(cw_eid){CW_EID_IPN, .ipn = {0, 2, 0}}, NULL));
    close_ends();
}

static const struct {
    cw_address dialled;
    const char *named;
} hosts[] = {
    {{"gw.example.org"}, "gw.example.org"},
    {{"gw.example.org."}, "gw.example.org"},
    {{"192.0.2.1"}, NULL},
    {{"2001:db8::1"}, NULL},
};

TEST_ROWS(the_server_name_is_no_address_and_has_no_final_dot, CW_COUNT(hosts))
{
    open_ends((profile){0}, &hosts[row].dialled);
    ck_assert(shake_hands());
    ck_assert_pstr_eq(SSL_get_servername(server, TLSEXT_NAMETYPE_host_name), hosts[row].named);
    close_ends();
}

TEST(nothing_is_written_after_a_failure)
{
    uint8_t octet = 0;
    open_ends((profile){0}, &(cw_address){"127.0.0.1"});
    ck_assert(shake_hands());
    ck_assert_int_eq(write(sockets[1], "no record", 9), 9);
    ck_assert(cw_stream_tls_read(client, &octet, 1, &error) < 0 && errno == EPROTO);
    ck_assert(cw_stream_tls_write(client, &(struct iovec){&octet, 1}, 1, &error) < 0);
    ck_assert(errno == EPROTO && strcmp(error.message, "TLS has failed") == 0);
    close_ends();
}

static int enlarge_ticket(SSL *ssl, void *context)
{
    static const uint8_t a_records_worth[512];
    return SSL_SESSION_set1_ticket_appdata(SSL_get_session(ssl), a_records_worth,
                                           sizeof a_records_worth);
}

TEST(a_write_waits_to_read_the_rest_of_a_session_ticket)
{
    enum {
        FIRST_RECORD = 5 + 512 + 17
    };
    uint8_t octet = 0;
    struct iovec part = {&octet, 1};
    open_ends((profile){0}, &(cw_address){"127.0.0.1"});
    SSL_CTX_set_session_ticket_cb(SSL_get_SSL_CTX(server), enlarge_ticket, NULL, NULL);
    ck_assert(shake_hands());
    pass_on(FIRST_RECORD);
    ck_assert(cw_stream_tls_read(client, &octet, 1, &error) < 0 && errno == EAGAIN);
    ck_assert(cw_stream_tls_write(client, &part, 1, &error) < 0 && errno == EAGAIN);
    ck_assert_int_eq(cw_stream_tls_awaited(client), UV_READABLE);
    pass_on(INT_MAX);
    ck_assert_int_eq(cw_stream_tls_write(client, &part, 1, &error), 1);
    close_ends();
}
