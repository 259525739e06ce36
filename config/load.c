#include "config/load.h"

#include <errno.h>
#include <libgen.h>
#include <malloc.h>

#include "base/file.h"
#include "config/sections.h"
#include "config/timetable.h"

#define MAX_BUNDLE_SIZE_DEFAULT (UINT64_C(256) << 20)
#define MAX_BUNDLE_SIZE_LOWEST UINT64_C(64)
#define MAX_BUNDLE_SIZE_HIGHEST (UINT64_C(2) << 30)
#define STATUS_REPORT_LIMIT_DEFAULT 10

static bool read_max_bundle_size(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t *size = out;
    if (!cw_read_size(reader, value, size))
        return false;
    if (*size < MAX_BUNDLE_SIZE_LOWEST || *size > MAX_BUNDLE_SIZE_HIGHEST)
        return cw_reader_fail(reader, value, "'%s' is not a size from %s to %s", value->text,
                              cw_format_size(MAX_BUNDLE_SIZE_LOWEST).text,
                              cw_format_size(MAX_BUNDLE_SIZE_HIGHEST).text);
    return true;
}

static bool read_clock(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const char *const names[] = {"trusted", "untrusted"};
    unsigned untrusted = 0;
    bool known = cw_read_keyword(reader, value, names, CW_COUNT(names), &untrusted);
    *(bool *)out = untrusted;
    return known;
}

/* Those of cw_config_load_outline, which come first. */
enum {
    OUTLINE_FIELDS = 3
};

static const cw_field fields[] = {
    {"node", cw_read_node, CW_AT(cw_config, node), .required = "ipn:977000.1.0"},
    {"state_dir", cw_read_path, CW_AT(cw_config, state_dir)},
    {"max_bundle_size", read_max_bundle_size, CW_AT(cw_config, max_bundle_size)},
    {"domain", cw_read_domain, CW_AT(cw_config, domain)},
    {"two_element_destinations", cw_read_patterns, CW_AT(cw_config, two_element_destinations)},
    {"clock", read_clock, CW_AT(cw_config, clock_untrusted)},
    {"status_reports", cw_read_bool, CW_AT(cw_config, status_reports)},
    {"status_report_limit", cw_read_count, CW_AT(cw_config, status_report_limit)},
    {"metrics", cw_read_metrics, CW_AT(cw_config, metrics)},
    {"aap2", cw_read_path, CW_AT(cw_config, aap2)},
    {"log", cw_read_log, CW_AT(cw_config, log)},
    {"priorities", cw_read_priorities, CW_WHOLE},
    {"store", cw_read_store, CW_AT(cw_config, store)},
    {"time_zone", cw_read_time_zone, CW_AT(cw_config, time_style.zone)},
    {"date_order", cw_read_date_order, CW_AT(cw_config, time_style.order)},
    {"links", cw_read_links, CW_WHOLE},
    {"contact_plan", cw_read_contact_plan, CW_WHOLE},
    {"bpsec", cw_read_security, CW_WHOLE},
    {"dpp", cw_read_dpp, CW_WHOLE},
    {"routes", cw_read_routes, CW_WHOLE},
};

static const cw_section section = {"the file", fields, .count = CW_COUNT(fields)};

/* Absolute, so that paths still hold after a change of the working directory. */
static char *folder_of(const char *path, cw_error *error)
{
    char *copy = cw_strdup(path);
    char *folder = realpath(dirname(copy), NULL);
    if (!folder)
        cw_error_set(error, "cannot find the folder of %s: %s", path, strerror(errno));
    free(copy);
    return folder;
}

/* Named after the file, so that the gateways of one folder never share their state. */
static const char *default_state_dir(cw_config *config, const char *folder)
{
    const char *slash = strrchr(config->path, '/');
    const char *name = slash ? slash + 1 : config->path;
    const char *dot = strrchr(name, '.');
    int length = (int)(dot && dot > name ? (size_t)(dot - name) : strlen(name));

    char *path = strcmp(folder, "/etc/causeway") == 0
                     ? cw_format("/var/lib/causeway/%.*s.state", length, name)
                     : cw_format("%s/%.*s.state", folder, length, name);
    const char *kept = cw_arena_strdup(&config->arena, path);
    free(path);
    return kept;
}

typedef bool read_root(cw_reader *reader, const cw_yaml *root);

static bool read_whole(cw_reader *reader, const cw_yaml *root)
{
    return cw_read_section(reader, root, &section, reader->config) &&
           cw_config_make_timetable(reader->config, cw_time_now(), reader->error);
}

static bool read_outline(cw_reader *reader, const cw_yaml *root)
{
    if (!cw_yaml_find(root, "node"))
        return read_whole(reader, root); /* which says what is wrong */
    for (const cw_field *field = fields; field < fields + OUTLINE_FIELDS; field++) {
        const cw_yaml *value = cw_yaml_find(root, field->key);
        if (value && !field->read(reader, value, (char *)reader->config + field->offset))
            return false;
    }
    return true;
}

static bool read_text(cw_reader *reader, const char *text, read_root *read_tree)
{
    cw_arena tree = {0};
    cw_yaml root;
    bool read = cw_yaml_parse(text, &tree, &root, reader->error) ? read_tree(reader, &root)
                                                                 : cw_reader_blame(reader, &root);
    cw_arena_free(&tree);
    malloc_trim(0); /* the tree of a large file is several times the size of its settings */
    return read;
}

static cw_config *parse(const char *text, const char *path, read_root *read_tree, cw_error *error)
{
    char *folder = folder_of(path, error);
    if (!folder)
        return NULL;
    cw_config *config = CW_NEW(cw_config);
    config->path = cw_arena_strdup(&config->arena, path);
    config->state_dir = default_state_dir(config, folder);
    config->max_bundle_size = MAX_BUNDLE_SIZE_DEFAULT;
    config->status_report_limit = STATUS_REPORT_LIMIT_DEFAULT;
    config->store = cw_config_store_default();
    config->log = CW_LOG_DEFAULTS;

    if (!read_text(&(cw_reader){config, folder, error}, text, read_tree)) {
        cw_config_free(config);
        config = NULL;
    }
    free(folder);
    return config;
}

static cw_config *load(const char *path, read_root *read_tree, cw_error *error)
{
    cw_buffer *text = cw_file_read_text(path, CW_CONFIG_FILE_MAX, error);
    if (!text)
        return NULL;
    cw_config *config = parse((const char *)text->data, path, read_tree, error);
    cw_buffer_release(text);
    return config;
}

cw_config *cw_config_parse(const char *text, const char *path, cw_error *error)
{
    return parse(text, path, read_whole, error);
}

cw_config *cw_config_load(const char *path, cw_error *error)
{
    return load(path, read_whole, error);
}

cw_config *cw_config_load_outline(const char *path, cw_error *error)
{
    return load(path, read_outline, error);
}

void cw_config_free(cw_config *config)
{
    if (!config)
        return;
    for (cw_contact_list *list = config->contact_lists; list && !config->borrows; list = list->next)
        cw_contact_list_clear(list);
    if (config->key_count && !config->borrows)
        explicit_bzero(config->keys, config->key_count * sizeof *config->keys);
    cw_arena_free(&config->timetable);
    cw_arena_free(&config->arena);
    free(config);
}
