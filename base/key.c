#include "base/key.h"

#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/random.h"

#define PRIVATE_BEGIN "-----BEGIN PRIVATE KEY-----"
#define PRIVATE_END "-----END PRIVATE KEY-----"
#define PUBLIC_BEGIN "-----BEGIN PUBLIC KEY-----"
#define BASE64 sodium_base64_VARIANT_ORIGINAL

enum {
    KEY_SIZE = 32,
    DER_MAX = 129, /* It is the longest DER value whose length takes one byte. */
    KEY_FILE_MAX = 64 << 10,
    VERSION_OFFSET = 4,
};

/* DER has one encoding of each structure in RFC 8410, so all but the key itself is constant. */
static const uint8_t public_prefix[] = {0x30, 0x2a, 0x30, 0x05, 0x06, 0x03,
                                        0x2b, 0x65, 0x70, 0x03, 0x21, 0x00};
static const uint8_t private_prefix[] = {0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06,
                                         0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20};

/* Padding is optional, and white space is skipped. Returns the size, or 0 for anything else. */
static size_t decode_base64(const char *text, size_t length, uint8_t out[DER_MAX])
{
    size_t size = 0;
    int variant = memchr(text, '=', length) ? BASE64 : sodium_base64_VARIANT_ORIGINAL_NO_PADDING;
    if (sodium_base642bin(out, DER_MAX, text, length, " \t\r\n", &size, NULL, variant) != 0)
        return 0;
    return size;
}

/* Decodes the base64 between `begin` and the next line of dashes. */
static size_t decode_pem(const char *text, size_t length, const char *begin, uint8_t out[DER_MAX])
{
    const char *body = memmem(text, length, begin, strlen(begin));
    if (!body)
        return 0;
    body += strlen(begin);
    const char *end = memchr(body, '-', length - (size_t)(body - text));
    return end ? decode_base64(body, (size_t)(end - body), out) : 0;
}

static bool read_public_bytes(cw_span bytes, cw_public_key *key)
{
    if (bytes.size == sizeof public_prefix + KEY_SIZE &&
        memcmp(bytes.data, public_prefix, sizeof public_prefix) == 0)
        bytes = cw_span_after(bytes, sizeof public_prefix);
    if (bytes.size != KEY_SIZE)
        return false;
    memcpy(key->bytes, bytes.data, KEY_SIZE);
    return true;
}

bool cw_public_key_parse(cw_span value, cw_public_key *key, cw_error *error)
{
    if (value.size == 0)
        return cw_fail(error, "the public key is empty");
    if (!read_public_bytes(value, key)) {
        uint8_t der[DER_MAX];
        const char *text = (const char *)value.data;
        size_t size = decode_pem(text, value.size, PUBLIC_BEGIN, der);
        if (size == 0)
            size = decode_base64(text, value.size, der);
        if (!read_public_bytes((cw_span){der, size}, key))
            return cw_fail(error, "not an Ed25519 public key: expected base64 that starts with "
                                  "MCowBQYDK2Vw, or the key's 32 bytes");
    }
    if (!crypto_core_ed25519_is_valid_point(key->bytes))
        return cw_fail(error, "not an Ed25519 public key: the value is mistyped or cut short");
    return true;
}

cw_public_key_text cw_public_key_format(const cw_public_key *key)
{
    uint8_t der[sizeof public_prefix + KEY_SIZE];
    memcpy(mempcpy(der, public_prefix, sizeof public_prefix), key->bytes, KEY_SIZE);
    cw_public_key_text out;
    sodium_bin2base64(out.text, sizeof out.text, der, sizeof der, BASE64);
    return out;
}

bool cw_public_key_verify(const cw_public_key *key, cw_span message, cw_span signature)
{
    return signature.size == CW_SIGNATURE_SIZE &&
           crypto_sign_verify_detached(signature.data, message.data, message.size, key->bytes) == 0;
}

static void derive_public_key(cw_private_key *key)
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    crypto_sign_seed_keypair(key->public_key.bytes, secret, key->seed);
    sodium_memzero(secret, sizeof secret);
}

void cw_private_key_generate(cw_private_key *key)
{
    cw_random_bytes(key->seed, sizeof key->seed);
    derive_public_key(key);
}

void cw_private_key_forget(cw_private_key *key)
{
    sodium_memzero(key, sizeof *key);
}

/* Version 2 (RFC 5958) differs only in its length, its number and what follows the seed. */
static bool is_private_key(const uint8_t *der, size_t size)
{
    const size_t rest = VERSION_OFFSET + 1;
    return size >= sizeof private_prefix + KEY_SIZE && der[0] == private_prefix[0] &&
           der[1] == size - 2 && der[VERSION_OFFSET] <= 1 &&
           memcmp(der + rest, private_prefix + rest, sizeof private_prefix - rest) == 0;
}

static const char *diagnose_private_key(const char *pem)
{
    if (strstr(pem, "BEGIN ENCRYPTED PRIVATE KEY"))
        return "the key is encrypted: decrypt it with `openssl pkey`";
    if (strstr(pem, PUBLIC_BEGIN))
        return "this is a public key, and the private one is needed";
    if (strstr(pem, PRIVATE_BEGIN))
        return "the key is damaged or is not Ed25519: make one with `causeway keygen`";
    return "not a PKCS#8 key in PEM: make one with `causeway keygen`";
}

bool cw_private_key_parse(const char *pem, cw_private_key *key, cw_error *error)
{
    uint8_t der[DER_MAX];
    bool valid = is_private_key(der, decode_pem(pem, strlen(pem), PRIVATE_BEGIN, der));
    if (valid) {
        memcpy(key->seed, der + sizeof private_prefix, KEY_SIZE);
        derive_public_key(key);
    }
    sodium_memzero(der, sizeof der);
    return valid || cw_fail(error, "%s", diagnose_private_key(pem));
}

bool cw_private_key_check_file(const char *path, cw_error *error)
{
    struct stat file;
    if (stat(path, &file) == 0 && S_ISREG(file.st_mode) && (file.st_mode & S_IROTH))
        return cw_fail(error, "%s: every user can read this private key: run chmod 600 on it",
                       path);
    return true;
}

bool cw_private_key_load(const char *path, cw_private_key *key, cw_error *error)
{
    if (!cw_private_key_check_file(path, error))
        return false;
    cw_buffer *pem = cw_file_read_text(path, KEY_FILE_MAX, error);
    if (!pem)
        return false;
    bool parsed = cw_private_key_parse((const char *)pem->data, key, error);
    sodium_memzero(pem->data, pem->size);
    cw_buffer_release(pem);
    return parsed || cw_fail_in(error, "%s", path);
}

bool cw_private_key_save(const char *path, const cw_private_key *key, cw_error *error)
{
    struct {
        uint8_t der[sizeof private_prefix + KEY_SIZE];
        char base64[sodium_base64_ENCODED_LEN(sizeof private_prefix + KEY_SIZE, BASE64)];
        char pem[128];
    } secret;
    memcpy(mempcpy(secret.der, private_prefix, sizeof private_prefix), key->seed, KEY_SIZE);
    sodium_bin2base64(secret.base64, sizeof secret.base64, secret.der, sizeof secret.der, BASE64);
    snprintf(secret.pem, sizeof secret.pem, PRIVATE_BEGIN "\n%s\n" PRIVATE_END "\n", secret.base64);
    cw_span content = {(const uint8_t *)secret.pem, strlen(secret.pem)};
    bool saved = cw_file_create(path, S_IRUSR | S_IWUSR, content, error);
    sodium_memzero(&secret, sizeof secret);
    return saved;
}

void cw_private_key_sign(const cw_private_key *key, cw_span message,
                         uint8_t signature[CW_SIGNATURE_SIZE])
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    memcpy(mempcpy(secret, key->seed, KEY_SIZE), key->public_key.bytes, KEY_SIZE);
    crypto_sign_detached(signature, NULL, message.data, message.size, secret);
    sodium_memzero(secret, sizeof secret);
}
