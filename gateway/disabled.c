#include "gateway/disabled.h"

#include <ctype.h>
#include <errno.h>

#include "base/file.h"
#include "base/memory.h"

enum {
    FILE_MAX = 16 << 20
};

const char *const cw_disabled_kind_names[CW_DISABLED_KINDS] = {"link", "peer"};

static json_t *names_of(const cw_disabled *disabled, cw_disabled_kind kind)
{
    return json_object_get(disabled->names, cw_disabled_kind_names[kind]);
}

bool cw_disabled_load(cw_disabled *disabled, const char *state_dir, cw_error *error)
{
    disabled->path = cw_format("%s/disabled", state_dir);
    cw_buffer *bytes = cw_file_read(disabled->path, FILE_MAX, error);
    if (!bytes && errno != ENOENT)
        return false;
    disabled->names = bytes ? json_loadb((const char *)bytes->data, bytes->size, 0, NULL)
                            : json_pack("{s{} s{}}", "link", "peer");
    cw_buffer_release(bytes);
    return (json_is_object(names_of(disabled, CW_DISABLED_LINK)) &&
            json_is_object(names_of(disabled, CW_DISABLED_PEER))) ||
           cw_fail(error, "%s is damaged; delete it, which puts every link and peer in service",
                   disabled->path);
}

void cw_disabled_free(cw_disabled *disabled)
{
    json_decref(disabled->names);
    free(disabled->path);
}

static char *key_of(const char *name)
{
    char *key = cw_strdup(name);
    for (char *each = key; *each; each++)
        *each = (char)tolower((unsigned char)*each);
    return key;
}

bool cw_disabled_has(const cw_disabled *disabled, cw_disabled_kind kind, const char *name)
{
    char *key = key_of(name);
    bool found = json_object_get(names_of(disabled, kind), key);
    free(key);
    return found;
}

bool cw_disabled_set(cw_disabled *disabled, cw_disabled_kind kind, const char *name, bool value,
                     cw_error *error)
{
    char *key = key_of(name);
    if (value)
        json_object_set_new(names_of(disabled, kind), key, json_true());
    else
        json_object_del(names_of(disabled, kind), key);
    free(key);

    char *text = json_dumps(disabled->names, JSON_INDENT(2));
    if (!text)
        return cw_fail(error, "out of memory");
    bool saved =
        cw_file_replace(disabled->path, 0600, (cw_span){(uint8_t *)text, strlen(text)}, error);
    free(text);
    return saved;
}
