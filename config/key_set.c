#include "config/key_set.h"

#include <errno.h>
#include <jansson.h>
#include <malloc.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/key.h"
#include "base/memory.h"

#define BASE64URL sodium_base64_VARIANT_URLSAFE_NO_PADDING
#define HOW_TO_MAKE "`causeway bpsec keygen` makes one"

enum {
    FILE_MAX = 1 << 20,
    KEYS_MAX = 4096,
};

/* Jansson copies a key several times as it reads or writes one. Those copies are wiped too. */
static _Thread_local bool handles_keys;

static void free_json(void *memory)
{
    if (handles_keys && memory)
        sodium_memzero(memory, malloc_usable_size(memory));
    free(memory);
}

__attribute__((constructor)) static void watch_json(void)
{
    json_set_alloc_funcs(malloc, free_json);
}

static void wipe_buffer(cw_buffer *buffer)
{
    if (buffer)
        sodium_memzero(buffer->data, buffer->capacity);
    cw_buffer_release(buffer);
}

static void close_document(json_t *document)
{
    json_decref(document);
    handles_keys = false;
}

/* Close the result, even if it is NULL. Jansson's own message may quote a key, so it is not used.
 */
static json_t *open_document(cw_span content, cw_error *error)
{
    handles_keys = true;
    cw_buffer *text = cw_file_decode_text(content, error);
    if (!text)
        return NULL;
    json_error_t fault;
    json_t *document =
        json_loadb((const char *)text->data, text->size, JSON_REJECT_DUPLICATES, &fault);
    if (!text->size)
        cw_error_set(error, "it is empty, and a JSON Web Key Set is needed: " HOW_TO_MAKE);
    else if (!document && json_error_code(&fault) == json_error_duplicate_key)
        cw_error_set(error, "line %d: an object has a member twice", fault.line);
    else if (!document)
        cw_error_set(error,
                     "line %d, column %d: this is not valid JSON, and a JSON Web Key Set is "
                     "needed",
                     fault.line, fault.column);
    wipe_buffer(text);
    return document;
}

static const char *text_of(const json_t *object, const char *member)
{
    return json_string_value(json_object_get(object, member));
}

/* The RFC has base64url with no padding, but other agents' files have plain base64 too. */
static bool decode(const char *text, cw_security_key *key)
{
    int variant = strpbrk(text, "+/") ? sodium_base64_VARIANT_ORIGINAL_NO_PADDING : BASE64URL;
    size_t length = strlen(text);
    while (length && text[length - 1] == '=')
        length--;
    return sodium_base642bin(key->bytes, sizeof key->bytes, text, length, NULL, &key->size, NULL,
                             variant) == 0;
}

static const char *read_key(const json_t *object, cw_security_key *key)
{
    const char *type = text_of(object, "kty"), *algorithm = text_of(object, "alg");
    const char *value = text_of(object, "k");
    if (!type || strcmp(type, "oct") != 0)
        return "its \"kty\" is not \"oct\", so it is no symmetric key";
    if (!value || !decode(value, key))
        return "its \"k\" is not base64url of at most 128 bytes";
    if (key->size < CW_SECURITY_KEY_MIN)
        return "it has fewer than 16 bytes";
    if (algorithm && !(key->algorithm = cw_algorithm_named(algorithm)))
        return "its \"alg\" is none of HS256, HS384, HS512, A128GCM, A256GCM, A128KW, A192KW and "
               "A256KW";
    if (key->algorithm > CW_HS512 && key->size != cw_algorithm_key_size(key->algorithm))
        return "its size does not fit its \"alg\"";
    return NULL;
}

static const cw_key_entry *find(const cw_key_set *set, const char *name)
{
    for (size_t i = 0; i < set->count; i++)
        if (strcmp(set->entries[i].key.name, name) == 0)
            return &set->entries[i];
    return NULL;
}

static bool read_keys(const json_t *document, cw_key_set *set, cw_error *error)
{
    const json_t *keys = json_object_get(document, "keys");
    if (!json_is_array(keys))
        return cw_fail(error, "%s",
                       json_object_get(document, "kty")
                           ? "this is one key: put it in a set, as {\"keys\": [...]}"
                           : "it has no \"keys\" array, so it is no JSON Web Key Set");
    if (json_array_size(keys) > KEYS_MAX)
        return cw_fail(error, "it has more than %d keys", KEYS_MAX);

    set->entries = cw_alloc((json_array_size(keys) + 1) * sizeof *set->entries);
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *object = json_array_get(keys, i);
        const char *name = text_of(object, "kid");
        if (!name || strlen(name) > CW_KEY_NAME_MAX)
            return cw_fail(error, "key %zu needs a \"kid\", which is text of at most %d bytes",
                           i + 1, CW_KEY_NAME_MAX);
        if (find(set, name))
            return cw_fail(error, "two keys are named '%s'", name);
        cw_key_entry *entry = &set->entries[set->count++];
        entry->key.name = cw_strdup(name);
        entry->problem = read_key(object, &entry->key);
    }
    return true;
}

bool cw_key_set_parse(cw_span content, cw_key_set *set, cw_error *error)
{
    *set = (cw_key_set){0};
    json_t *document = open_document(content, error);
    bool read = document && read_keys(document, set, error);
    close_document(document);
    if (!read)
        cw_key_set_free(set);
    return read;
}

static cw_buffer *read_file(const char *path, cw_error *error)
{
    return cw_private_key_check_file(path, error) ? cw_file_read(path, FILE_MAX, error) : NULL;
}

bool cw_key_set_load(const char *path, cw_key_set *set, cw_error *error)
{
    cw_buffer *content = read_file(path, error);
    if (!content)
        return false;
    bool parsed = cw_key_set_parse(cw_buffer_span(content), set, error);
    wipe_buffer(content);
    return parsed || cw_fail_in(error, "%s", path);
}

const cw_security_key *cw_key_set_find(const cw_key_set *set, const char *name, cw_error *error)
{
    const cw_key_entry *entry = find(set, name);
    if (entry && !entry->problem)
        return &entry->key;
    /* A name that is not found may be a key that was pasted in its place, so it is not repeated. */
    if (entry)
        cw_error_set(error, "the key '%s' cannot be used: %s", name, entry->problem);
    else if (strlen(name) > CW_SECURITY_KEY_MIN * 4 / 3)
        cw_error_set(error, "no key has the \"kid\" that starts with '%.4s'", name);
    else
        cw_error_set(error, "no key has the \"kid\" '%s'", name);
    return NULL;
}

void cw_key_set_free(cw_key_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        free((char *)set->entries[i].key.name);
        sodium_memzero(&set->entries[i], sizeof set->entries[i]);
    }
    free(set->entries);
    *set = (cw_key_set){0};
}

/* Writing */

static bool append_key(json_t *document, const cw_security_key *key, cw_error *error)
{
    char value[sodium_base64_ENCODED_LEN(CW_SECURITY_KEY_MAX, BASE64URL)];
    sodium_bin2base64(value, sizeof value, key->bytes, key->size, BASE64URL);
    json_t *object =
        json_pack("{ss ss ss* ss}", "kty", "oct", "kid", key->name, "alg",
                  key->algorithm ? cw_algorithm_names[key->algorithm] : NULL, "k", value);
    sodium_memzero(value, sizeof value);
    if (!object)
        return cw_fail(error, "a key's name must be UTF-8");
    json_array_append_new(json_object_get(document, "keys"), object);
    return true;
}

/* The file takes its new content all at once, since a gateway may read it at any time. */
static bool replace_file(const char *path, cw_span content, cw_error *error)
{
    struct stat old;
    char *real = realpath(path, NULL);
    char *fresh = cw_format("%s.new", real ? real : path);
    bool created = cw_file_create(fresh, 0600, content, error);
    bool replaced = created && real && stat(real, &old) == 0 &&
                    chown(fresh, old.st_uid, old.st_gid) == 0 &&
                    chmod(fresh, old.st_mode & 0770) == 0 && rename(fresh, real) == 0;
    if (replaced) {
        cw_file_sync_name(real);
    } else if (created) {
        cw_error_set(error, "cannot replace %s: %s", path, strerror(errno));
        unlink(fresh);
    }
    free(fresh);
    free(real);
    return replaced;
}

static bool write_document(const char *path, bool exists, const json_t *document, cw_error *error)
{
    char *text = json_dumps(document, JSON_INDENT(2));
    if (!text)
        return cw_fail(error, "there is no memory to write %s", path);
    cw_span content = {(const uint8_t *)text, strlen(text) + 1};
    text[content.size - 1] = '\n';
    bool written =
        exists ? replace_file(path, content, error) : cw_file_create(path, 0600, content, error);
    free_json(text);
    return written;
}

static bool is_valid(const json_t *document, cw_error *error)
{
    cw_key_set set = {0};
    bool valid = read_keys(document, &set, error);
    cw_key_set_free(&set);
    return valid;
}

bool cw_key_set_add(const char *path, const cw_security_key *keys, size_t count, cw_error *error)
{
    static const char empty[] = "{\"keys\": []}";
    bool exists = access(path, F_OK) == 0;
    cw_buffer *content = exists ? read_file(path, error) : NULL;
    if (exists && !content)
        return false;
    json_t *document = open_document(content && content->size
                                         ? cw_buffer_span(content)
                                         : (cw_span){(const uint8_t *)empty, sizeof empty - 1},
                                     error);
    bool done = document && is_valid(document, error);
    for (size_t i = 0; done && i < count; i++)
        done = append_key(document, &keys[i], error);
    if (!done || !(done = is_valid(document, error)))
        cw_error_wrap(error, "%s stays as it was", path);
    done = done && write_document(path, exists, document, error);
    close_document(document);
    wipe_buffer(content);
    return done;
}
