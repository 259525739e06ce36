#include "bundle/security/crypto.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "base/memory.h"

enum {
    UPDATE_MAX = 1 << 30, /* OpenSSL counts in an int */
    WRAPPED_MIN = CW_SECURITY_KEY_MIN + CW_WRAP_OVERHEAD,
};

/* Looking an algorithm up costs as much as a small bundle does, so it is done once. */
static EVP_MAC *hmac;
static EVP_CIPHER *gcm_128, *gcm_256;

static void fetch(void)
{
    hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    gcm_128 = EVP_CIPHER_fetch(NULL, "AES-128-GCM", NULL);
    gcm_256 = EVP_CIPHER_fetch(NULL, "AES-256-GCM", NULL);
}

static bool have_algorithms(void)
{
    static CRYPTO_ONCE once = CRYPTO_ONCE_STATIC_INIT;
    return CRYPTO_THREAD_run_once(&once, fetch) && hmac && gcm_128 && gcm_256;
}

/* An error that stayed in the thread's queue would be taken for one of the next TLS call. */
static bool conclude(bool done)
{
    if (!done)
        ERR_clear_error();
    return done;
}

bool cw_hmac(cw_algorithm algorithm, cw_span key, const cw_span *parts, size_t count,
             uint8_t out[CW_HMAC_MAX])
{
    static char digests[][sizeof "SHA256"] = {"SHA256", "SHA384", "SHA512"};
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digests[algorithm - CW_HS256], 0),
        OSSL_PARAM_construct_end()};
    EVP_MAC_CTX *context = have_algorithms() ? EVP_MAC_CTX_new(hmac) : NULL;
    bool done = context && EVP_MAC_init(context, key.data, key.size, parameters);
    for (size_t i = 0; done && i < count; i++)
        done = !parts[i].size || EVP_MAC_update(context, parts[i].data, parts[i].size);
    size_t size;
    done = done && EVP_MAC_final(context, out, &size, CW_HMAC_MAX);
    EVP_MAC_CTX_free(context);
    return conclude(done);
}

static bool start_gcm(EVP_CIPHER_CTX *context, const cw_gcm *gcm, bool encrypts)
{
    size_t iv_size = gcm->iv.size;
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_size_t(OSSL_CIPHER_PARAM_AEAD_IVLEN, &iv_size),
        OSSL_PARAM_construct_end()};
    int size;
    return EVP_CipherInit_ex2(context, gcm->key.size == 16 ? gcm_128 : gcm_256, NULL, NULL,
                              encrypts, parameters) &&
           EVP_CipherInit_ex2(context, NULL, gcm->key.data, gcm->iv.data, encrypts, NULL) &&
           EVP_CipherUpdate(context, NULL, &size, gcm->aad.data, (int)gcm->aad.size);
}

static bool run_gcm(const cw_gcm *gcm, bool encrypts, cw_span text, uint8_t *out, uint8_t *tag)
{
    EVP_CIPHER_CTX *context = have_algorithms() ? EVP_CIPHER_CTX_new() : NULL;
    bool done = context && start_gcm(context, gcm, encrypts);
    int size;
    for (size_t at = 0; done && at < text.size; at += UPDATE_MAX)
        done = EVP_CipherUpdate(context, out + at, &size, text.data + at,
                                (int)CW_MIN(text.size - at, UPDATE_MAX));
    if (done && !encrypts)
        done = EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, CW_GCM_TAG_SIZE, tag) > 0;
    done = done && EVP_CipherFinal_ex(context, out + text.size, &size) > 0;
    if (done && encrypts)
        done = EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, CW_GCM_TAG_SIZE, tag) > 0;
    EVP_CIPHER_CTX_free(context);
    return conclude(done);
}

bool cw_gcm_encrypt(const cw_gcm *gcm, cw_span text, uint8_t *out, uint8_t tag[CW_GCM_TAG_SIZE])
{
    return run_gcm(gcm, true, text, out, tag);
}

bool cw_gcm_decrypt(const cw_gcm *gcm, cw_span text, uint8_t *out,
                    const uint8_t tag[CW_GCM_TAG_SIZE])
{
    uint8_t expected[CW_GCM_TAG_SIZE];
    return run_gcm(gcm, false, text, out, memcpy(expected, tag, sizeof expected));
}

static bool run_wrap(cw_span wrapping_key, bool wraps, cw_span text, uint8_t *out)
{
    const EVP_CIPHER *cipher = wrapping_key.size == 16   ? EVP_aes_128_wrap()
                               : wrapping_key.size == 24 ? EVP_aes_192_wrap()
                                                         : EVP_aes_256_wrap();
    size_t expected = wraps ? text.size + CW_WRAP_OVERHEAD : text.size - CW_WRAP_OVERHEAD;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int size = 0;
    bool done = context &&
                EVP_CipherInit_ex2(context, cipher, wrapping_key.data, NULL, wraps, NULL) &&
                EVP_CipherUpdate(context, out, &size, text.data, (int)text.size) > 0 &&
                (size_t)size == expected;
    EVP_CIPHER_CTX_free(context);
    return conclude(done);
}

bool cw_key_wrap(cw_span wrapping_key, cw_span key, uint8_t *out)
{
    return run_wrap(wrapping_key, true, key, out);
}

bool cw_key_unwrap(cw_span wrapping_key, cw_span wrapped, uint8_t out[CW_SECURITY_KEY_MAX])
{
    return wrapped.size >= WRAPPED_MIN && wrapped.size <= CW_SECURITY_KEY_MAX + CW_WRAP_OVERHEAD &&
           run_wrap(wrapping_key, false, wrapped, out);
}

bool cw_secret_equal(cw_span a, cw_span b)
{
    return a.size == b.size && CRYPTO_memcmp(a.data, b.data, a.size) == 0;
}

void cw_secret_wipe(void *secret, size_t size)
{
    OPENSSL_cleanse(secret, size);
}
