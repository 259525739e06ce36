#include "gateway/cli/drip/keys.h"

#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hex.h"
#include "base/key.h"
#include "base/memory.h"
#include "drip/capture/lines.h"

#define SEPARATORS " =,"
#define TRUSTED "trusted"

enum {
    FILE_MAX = 16 << 20
};

static size_t without_trailing(const char *text, size_t length, const char *characters)
{
    while (length && strchr(characters, text[length - 1]))
        length--;
    return length;
}

static bool parse_key(const char *text, size_t length, uint8_t *key, cw_error *error)
{
    size_t size;
    cw_public_key other;
    if (cw_hex_decode(text, length, key, CW_DRIP_KEY_SIZE, &size, NULL) && size == CW_DRIP_KEY_SIZE)
        return true;
    if (!cw_public_key_parse((cw_span){(const uint8_t *)text, length}, &other, NULL))
        return cw_fail(error, "expected DET=HEXKEY, with a key of 64 hex digits");
    memcpy(key, other.bytes, sizeof other.bytes);
    return true;
}

static bool parse_clean(char *text, cw_drip_public *parsed, cw_error *error)
{
    char *key = text + strspn(text, SEPARATORS);
    if (!cw_det_parse(strsep(&key, SEPARATORS), &parsed->det, error))
        return false;
    const char *rest = key ? key + strspn(key, SEPARATORS) : "";
    size_t length = without_trailing(rest, strlen(rest), " ,"), word = strlen(TRUSTED);
    parsed->trusted = length > word && strncasecmp(rest + length - word, TRUSTED, word) == 0;
    if (parsed->trusted)
        length = without_trailing(rest, length - word, " ,");
    return parse_key(rest, length, parsed->key, error) &&
           cw_det_check_key(&parsed->det, parsed->key, error);
}

cw_drip_public_text cw_drip_public_format(const cw_drip_identity *identity)
{
    cw_drip_public_text out;
    char hex[2 * CW_DRIP_KEY_SIZE + 1];
    snprintf(out.text, sizeof out.text, "%s=%s\n", cw_det_format(&identity->det).text,
             cw_hex_encode(hex, (cw_span){identity->key, sizeof identity->key}));
    return out;
}

static bool parse_lines(const char *path, char *text, cw_drip_public **all, size_t *count,
                        cw_error *error)
{
    size_t capacity = 0;
    bool in_pem = false;
    for (size_t number = 1; text; number++) {
        char *line = strsep(&text, "\n");
        cw_drip_line_clean(line);
        bool skip = in_pem || strstr(line, "-----BEGIN");
        in_pem = skip && !strstr(line, "-----END");
        if (skip || !line[strspn(line, SEPARATORS)])
            continue;
        *all = cw_grow(*all, &capacity, *count + 1, sizeof **all);
        if (!parse_clean(line, *all + (*count)++, error))
            return cw_fail_in(error, "%s:%zu", path, number);
    }
    return *count || cw_fail(error, "%s has no DET=HEXKEY line: see `causeway drip keygen`", path);
}

static cw_drip_public *load_public(const char *path, size_t *count, cw_error *error)
{
    cw_drip_public *all = NULL;
    *count = 0;
    cw_buffer *text = cw_file_read_text(path, FILE_MAX, error);
    if (!text)
        return NULL;
    if (!parse_lines(path, (char *)text->data, &all, count, error)) {
        free(all);
        all = NULL;
    }
    explicit_bzero(text->data, text->size);
    cw_buffer_release(text);
    return all;
}

/* A word that names no file is taken for a key if it looks like one, so that its fault is named. */
cw_drip_public *cw_drip_public_find(const char *word, size_t *count, cw_error *error)
{
    bool like_key =
        strpbrk(word, "=:") || strspn(word, "0123456789abcdefABCDEF") >= 2 * sizeof(cw_det);
    if (!like_key || access(word, F_OK) == 0)
        return load_public(word, count, error);
    cw_drip_public *parsed = CW_NEW(cw_drip_public);
    char *copy = cw_strdup(word);
    cw_drip_line_clean(copy);
    *count = parse_clean(copy, parsed, error);
    free(copy);
    if (*count)
        return parsed;
    free(parsed);
    return NULL;
}

bool cw_drip_identity_load(const char *path, cw_drip_identity *identity, cw_error *error)
{
    cw_private_key key;
    if (!cw_private_key_load(path, &key, error))
        return false;
    size_t count;
    cw_drip_public *named = load_public(path, &count, error);
    bool loaded = named &&
                  cw_drip_identity_make(identity, key.seed, cw_det_raa(&named->det),
                                        cw_det_hda(&named->det), NULL) &&
                  (cw_det_equal(&identity->det, &named->det) ||
                   cw_fail(error, "%s: the DET is not that of the private key", path));
    cw_private_key_forget(&key);
    free(named);
    return loaded;
}

static bool append(const char *path, const char *text)
{
    int file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    bool written = file >= 0 &&
                   cw_file_write_all(file, (cw_span){(const uint8_t *)text, strlen(text)}) &&
                   fsync(file) == 0;
    if (file >= 0)
        close(file);
    return written;
}

bool cw_drip_identity_save(const char *path, const cw_drip_identity *identity, cw_error *error)
{
    cw_private_key key;
    memcpy(key.seed, identity->seed, sizeof key.seed);
    bool saved = cw_private_key_save(path, &key, error);
    cw_private_key_forget(&key);
    if (!saved || append(path, cw_drip_public_format(identity).text))
        return saved;
    cw_error_set(error, "cannot write %s: %s", path, strerror(errno));
    unlink(path);
    return false;
}
