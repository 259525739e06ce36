#include "base/pem/pem.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "base/file.h"
#include "base/key.h"
#include "base/scan.h"

#define DASHES "-----"

enum {
    FILE_MAX = 4 << 20
};

/*
 * An END line stops at its dashes, because joining files that lack a final newline can put the next
 * BEGIN on the same line.
 */
static const char *end_of_line(const char *line)
{
    static const char last[] = DASHES "END ";
    const char *end = strchrnul(line, '\n');
    if (strncmp(line, last, strlen(last)) != 0)
        return end;
    const char *label = line + strlen(last);
    const char *dashes = memmem(label, (size_t)(end - label), DASHES, strlen(DASHES));
    return dashes ? dashes + strlen(DASHES) : end;
}

/* OpenSSL passes silently over a block that does not start its line, so we make each do so. */
static bool write_aligned(BIO *pem, const cw_buffer *text)
{
    cw_scan rest = {(const char *)text->data, (const char *)text->data + text->size};
    while (cw_scan_left(rest)) {
        if (cw_scan_spaces(&rest) || cw_scan_take(&rest, "\ufeff"))
            continue;
        const char *end = end_of_line(rest.at);
        if (BIO_write(pem, rest.at, (int)(end - rest.at)) <= 0 || BIO_puts(pem, "\n") <= 0)
            return false;
        rest.at = end;
    }
    return true;
}

static BIO *read_pem(const char *path, cw_error *error)
{
    cw_buffer *text = cw_file_read_text(path, FILE_MAX, error);
    if (!text)
        return NULL;
    BIO *pem = BIO_new(BIO_s_secmem());
    if (pem && write_aligned(pem, text)) {
        BIO_set_mem_eof_return(pem, 0);
    } else {
        cw_error_set(error, "cannot read %s: out of memory", path);
        BIO_free(pem);
        pem = NULL;
    }
    explicit_bzero(text->data, text->size);
    cw_buffer_release(text);
    return pem;
}

cw_certificates *cw_pem_read_certificates(const char *path, cw_error *error)
{
    BIO *pem = read_pem(path, error);
    if (!pem)
        return NULL;
    ERR_clear_error();
    cw_certificates *all = sk_X509_new_null();
    X509 *next;
    while ((next = PEM_read_bio_X509_AUX(pem, NULL, NULL, "")) && sk_X509_push(all, next) > 0)
        continue;
    X509_free(next);
    BIO_free(pem);
    bool read_to_the_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    ERR_clear_error();
    if (read_to_the_end && sk_X509_num(all) > 0)
        return all;
    cw_error_set(error, "%s %s", path,
                 read_to_the_end ? "holds no certificate in PEM" : "holds a damaged certificate");
    sk_X509_pop_free(all, X509_free);
    return NULL;
}

bool cw_pem_trust(X509_STORE *store, const char *path, cw_error *error)
{
    cw_certificates *all = cw_pem_read_certificates(path, error);
    if (!all)
        return false;
    for (int i = 0; i < sk_X509_num(all); i++)
        X509_STORE_add_cert(store, sk_X509_value(all, i));
    sk_X509_pop_free(all, X509_free);
    return true;
}

EVP_PKEY *cw_pem_read_key(const char *path, cw_error *error)
{
    BIO *pem = read_pem(path, error);
    if (!pem)
        return NULL;
    /* The empty passphrase keeps OpenSSL from asking at the terminal. */
    EVP_PKEY *key = PEM_read_bio_PrivateKey(pem, NULL, NULL, "");
    BIO_free(pem);
    ERR_clear_error();
    if (!key) {
        cw_error_set(error, "%s holds no unencrypted private key in PEM", path);
    } else if (!cw_private_key_check_file(path, error)) {
        EVP_PKEY_free(key);
        return NULL;
    }
    return key;
}
