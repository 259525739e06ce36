/*
 * A gateway's BPSec rules on one bundle, against the same cryptography in bare OpenSSL.
 *
 *     bpsec size=BYTES for=TIME encrypt=0|1
 */
#include <openssl/evp.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/random.h"
#include "bench/support/words.h"
#include "bundle/build.h"
#include "gateway/forward/security.h"

enum {
    BYTES_A_TURN = 5000000,
    TURNS_MAX = 1 << 16,
};

static struct {
    cw_security_key key;
    cw_forwarder_settings settings;
    cw_nonces nonces;
    cw_buffer *plain, *secured, *scratch;
    cw_span payload;
    EVP_CIPHER_CTX *cipher; /* NULL for integrity */
    EVP_MAC_CTX *hmac;
} it = {.nonces.random = cw_random_bytes};

static cw_buffer *pass(const cw_buffer *bytes, bool leaving)
{
    cw_bundle bundle;
    cw_buffer *out = NULL;
    cw_error error = {"no rule has acted"};
    cw_security_exit exit = {"link", .nonces = &it.nonces};
    cw_bundle_parse(cw_buffer_span(bytes), leaving ? CW_PARSE_TRUSTED : 0, &bundle, &error);
    if (leaving)
        cw_security_send(&it.settings, &bundle, &exit, &out, &error);
    else
        cw_security_receive(&it.settings, &bundle, "link", &out, &error);
    if (!out)
        bench_die("bpsec", error.message);
    return out;
}

static void as_source(void)
{
    cw_buffer_release(pass(it.plain, true));
}

static void as_acceptor(void)
{
    cw_buffer_release(pass(it.secured, false));
}

/* The contexts and their keys are set up once. */
static void bare(void)
{
    uint8_t *out = it.scratch->data, result[EVP_MAX_MD_SIZE];
    int length;
    size_t size;
    bool done = it.cipher ? EVP_EncryptInit_ex2(it.cipher, NULL, NULL, it.nonces.next_iv, NULL) &&
                                EVP_EncryptUpdate(it.cipher, out, &length, it.payload.data,
                                                  (int)it.payload.size) &&
                                EVP_EncryptFinal_ex(it.cipher, out, &length)
                          : EVP_MAC_init(it.hmac, NULL, 0, NULL) &&
                                EVP_MAC_update(it.hmac, it.payload.data, it.payload.size) &&
                                EVP_MAC_final(it.hmac, result, &size, sizeof result);
    if (!done)
        bench_die("OpenSSL", "a call has failed");
}

static void start_openssl(bool encrypts)
{
    char digest[] = "SHA256";
    OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string("digest", digest, 0),
                               OSSL_PARAM_construct_end()};
    if (encrypts) {
        it.cipher = EVP_CIPHER_CTX_new();
        EVP_EncryptInit_ex2(it.cipher, EVP_aes_256_gcm(), it.key.bytes, NULL, NULL);
    } else {
        it.hmac = EVP_MAC_CTX_new(EVP_MAC_fetch(NULL, "HMAC", NULL));
        EVP_MAC_init(it.hmac, it.key.bytes, it.key.size, parameters);
    }
}

static int compare_rates(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static double median(double *rates, size_t count)
{
    qsort(rates, count, sizeof *rates, compare_rates);
    return (rates[(count - 1) / 2] + rates[count / 2]) / 2;
}

/* The three take turns, so that a busy moment favors none. Each counts by its median turn. */
static void race(cw_duration duration)
{
    void (*const runners[])(void) = {as_source, as_acceptor, bare};
    static double rates[CW_COUNT(runners)][TURNS_MAX];
    size_t turns = 0, bundles = CW_MAX(BYTES_A_TURN / it.payload.size, 1);
    cw_ticks end = cw_ticks_now() + duration;
    do {
        for (size_t i = 0; i < CW_COUNT(runners); i++) {
            cw_ticks start = cw_ticks_now();
            for (size_t count = 0; count < bundles; count++)
                runners[i]();
            double bits = 8.0 * (double)(bundles * it.payload.size);
            rates[i][turns] = bits * CW_SECOND / (double)(cw_ticks_now() - start);
        }
    } while (++turns < TURNS_MAX && cw_ticks_now() < end);
    printf("{\"source\": %.0f, \"acceptor\": %.0f, \"bare\": %.0f}\n", median(rates[0], turns),
           median(rates[1], turns), median(rates[2], turns));
}

int main(int argc, char **argv)
{
    (void)argc;
    cw_memory_keep_warm();
    bool encrypts = bench_size(argv, "encrypt", 0);
    it.key = (cw_security_key){"bench", .size = 32};
    cw_random_bytes(it.key.bytes, it.key.size);

    static const cw_security_key *keys[] = {&it.key};
    static uint64_t targets[] = {CW_BLOCK_PAYLOAD};
    static cw_config_security_rule rules[2];
    rules[0] = rules[1] = (cw_config_security_rule){
        .targets = targets,
        .target_count = 1,
        .policy = {encrypts ? CW_SERVICE_CONFIDENTIALITY : CW_SERVICE_INTEGRITY, keys, 1,
                   encrypts ? CW_A256GCM : CW_HS256, .scope = CW_SCOPE_ALL}};
    rules[1].role = CW_ROLE_ACCEPTOR;
    it.settings = (cw_forwarder_settings){cw_eid_from_packed(2, 0), .security = {rules, 2}};

    size_t size = cw_saturate_size(bench_size(argv, "size", 100000));
    if (!size)
        bench_die("size", "it must be above 0");
    uint8_t *payload = cw_alloc(size);
    cw_random_bytes(payload, size);
    it.payload = (cw_span){payload, size};
    it.scratch = cw_buffer_copy(it.payload);
    it.plain = cw_bundle_build(
        &(cw_bundle_plan){cw_eid_from_packed(2, 1), cw_eid_from_packed(1, 1), .hop_limit = 64},
        it.payload);
    if (!it.plain || !it.scratch)
        bench_die("size", "there is no memory for it");
    it.secured = pass(it.plain, true);
    start_openssl(encrypts);
    puts("ready");
    fflush(stdout);
    race(bench_duration(argv, "for", CW_SECOND));
    return EXIT_SUCCESS;
}
