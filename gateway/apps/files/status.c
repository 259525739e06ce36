#include "gateway/apps/files/status.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/hex.h"
#include "base/memory.h"

#include "gateway/apps/files/catalog.h"

#define UNNAMED CW_FILES_OWN "/partial/"

typedef struct reporting {
    cw_folder folder;
    void (*visit)(void *context, json_t *row);
    void *context;
    cw_transaction_id *lacking;
    size_t lacking_count, lacking_capacity;
} reporting;

static json_t *new_row(const char *path, uint64_t size, const char *state)
{
    json_t *row = json_pack("{ss}", "path", path);
    if (!row) {
        char *shown = cw_path_escape(path), *hex = cw_alloc(2 * strlen(path) + 1);
        row = json_pack("{ss ss}", "path", shown, "path_hex",
                        cw_hex_encode(hex, (cw_span){(const uint8_t *)path, strlen(path)}));
        free(shown);
        free(hex);
    }
    json_object_set_new(row, "size", json_integer((json_int_t)size));
    json_object_set_new(row, "state", json_string(state));
    return row;
}

static json_t *version_of(uint64_t sequence)
{
    return json_sprintf("%016" PRIx64, sequence);
}

static json_t *gaps_of(const cw_extents *held, uint64_t size)
{
    json_t *gaps = json_array();
    for (cw_extent rest = {0, size}; rest.start < size;) {
        cw_extent next = cw_extents_first_in(held, rest);
        if (next.start > rest.start)
            json_array_append_new(
                gaps, json_pack("[II]", (json_int_t)rest.start, (json_int_t)next.start));
        rest.start = next.end;
    }
    return gaps;
}

/* The spool is looked at first, since a running receiver moves files from there to their places. */
static json_t *row_of(const cw_record *record, cw_folder *folder)
{
    const cw_entry *entry = &record->entry;
    bool verified = record->state == CW_RECORD_VERIFIED;
    bool spooled = (verified || record->spooled.count) && cw_folder_has_spooled(folder, record->id);
    if (verified && !spooled && cw_record_is_in_place(record, folder))
        return new_row(entry->path, entry->size, "complete");

    json_t *row = new_row(entry->path, entry->size, spooled ? "partial" : "missing");
    const char *reason = record->problem;
    if (verified && !spooled)
        reason = "it arrived, and was then changed or removed here";
    if (reason)
        json_object_set_new(row, "reason", json_string(reason));
    if (spooled && record->listed)
        json_object_set_new(row, "gaps",
                            verified ? json_array() : gaps_of(&record->spooled, entry->size));
    return row;
}

static json_t *row_of_unnamed(const cw_record *record)
{
    char *path = cw_format(UNNAMED "%s", cw_spool_name_of(record->id).text);
    uint64_t size = record->ended ? record->entry.size : cw_extents_end(&record->spooled);
    json_t *row = new_row(path, size, record->spooled.count ? "partial" : "missing");
    json_object_set_new(row, "reason", json_string("its name has not come"));
    free(path);
    return row;
}

static void report_record(void *context, const cw_record *record)
{
    reporting *it = context;
    /* An EOF alone may be that of a manifest, whose other copies will do. */
    if (!record->entry.path && !record->spooled.count && !record->problem)
        return;
    json_t *row = record->entry.path ? row_of(record, &it->folder) : row_of_unnamed(record);
    bool complete = cw_files_is_complete(row);
    if (record->listed)
        json_object_set_new(row, "version", version_of(record->id.sequence));
    if (!complete) {
        it->lacking =
            cw_grow(it->lacking, &it->lacking_capacity, it->lacking_count + 1, sizeof *it->lacking);
        it->lacking[it->lacking_count++] = record->id;
    }
    if (complete && record->entry.kind == CW_ENTRY_FOLDER)
        json_decref(row);
    else
        it->visit(it->context, row);
}

static void report_manifest(void *context, const cw_manifest_heading *heading)
{
    reporting *it = context;
    char *path = cw_format(CW_MANIFEST_NAME "%016" PRIx64, heading->subject);
    json_t *row = new_row(path, 0, "partial");
    json_object_set_new(row, "reason",
                        json_sprintf("only %" PRIu64 " of a manifest's %" PRIu64
                                     " parts have come, so more files may be missing",
                                     heading->part, heading->parts));
    it->visit(it->context, row);
    free(path);
}

bool cw_files_status_make(const char *path, bool forget, void (*visit)(void *context, json_t *row),
                          void *context, cw_error *error)
{
    reporting it = {.visit = visit, .context = context};
    cw_sql catalog = {0};
    bool made = cw_folder_open(&it.folder, path, false, error) &&
                cw_catalog_open(&catalog, &it.folder, false, error);
    if (made) {
        /* Both queries must see one moment, or a part that came between them would hide its files.
         */
        cw_sql_run(&catalog, "BEGIN", "");
        cw_catalog_each(&catalog, report_record, &it);
        cw_catalog_each_lacking(&catalog, report_manifest, &it);
        made = cw_sql_commit(&catalog, error);
    }
    if (made && forget) {
        for (size_t i = 0; i < it.lacking_count; i++)
            cw_catalog_forget(&catalog, it.lacking[i]);
        cw_catalog_forget_manifests(&catalog);
        made = cw_sql_commit(&catalog, error);
    }
    free(it.lacking);
    cw_sql_close(&catalog);
    cw_folder_close(&it.folder);
    return made;
}

bool cw_files_is_complete(const json_t *row)
{
    return strcmp(json_string_value(json_object_get(row, "state")), "complete") == 0;
}

static bool add_row(json_t *rows, json_t *row)
{
    const char *path, *state;
    if (json_unpack(row, "{ss ss}", "path", &path, "state", &state) != 0)
        return false;
    /* Two odd names can look alike once escaped, and then both are sent if either is lacking. */
    char *key = cw_path_escape(path);
    json_t *twin = json_object_get(rows, key);
    if (twin && !cw_files_is_complete(twin))
        json_object_del(twin, "gaps");
    else
        json_object_set(rows, key, row);
    free(key);
    return true;
}

static bool read_json(const char *text, json_t *rows, cw_error *error)
{
    json_error_t cause;
    json_t *array = json_loads(text, 0, &cause);
    bool good = array || cw_fail(error, "line %d: %s", cause.line, cause.text);
    for (size_t i = 0; good && i < json_array_size(array); i++)
        good = add_row(rows, json_array_get(array, i)) ||
               cw_fail(error, "item %zu needs a 'path' and a 'state'", i + 1);
    json_decref(array);
    return good;
}

/* A file's line is its state, size and path. A reason is indented, and the totals are numbers. */
static bool read_lines(const char *text, json_t *rows, cw_error *error)
{
    for (size_t number = 1, length; *text; number++, text += length + (text[length] != '\0')) {
        length = strcspn(text, "\n");
        if (length == 0 || strchr(" \t0123456789", text[0]))
            continue;
        char *line = cw_strndup(text, length), state[sizeof "partial"] = "";
        int start = 0;
        sscanf(line, "%7[a-z] %*[0-9]%*1[ ]%n", state, &start);
        bool known = start > 0 && (strcmp(state, "missing") == 0 || strcmp(state, "partial") == 0);
        if (known) {
            json_t *row = new_row(line + start, 0, state);
            add_row(rows, row);
            json_decref(row);
        }
        free(line);
        if (!known)
            return cw_fail(error, "line %zu is not one that 'files status' prints", number);
    }
    return true;
}

json_t *cw_files_status_parse(const char *text, cw_error *error)
{
    json_t *rows = json_object();
    char first = text[strspn(text, " \t\n")];
    if (!first ? cw_fail(error, "it is empty")
               : (first == '[' ? read_json : read_lines)(text, rows, error))
        return rows;
    json_decref(rows);
    return NULL;
}

/* Returns NULL unless the row has a sound list of gaps. */
static cw_extents *read_gaps(const json_t *row)
{
    json_t *list = json_object_get(row, "gaps");
    cw_extents *gaps = json_is_array(list) ? CW_NEW(cw_extents) : NULL;
    for (size_t i = 0; gaps && i < json_array_size(list); i++) {
        json_int_t start, end;
        if (json_unpack(json_array_get(list, i), "[II]", &start, &end) != 0 || start < 0 ||
            end < start || !cw_extents_add(gaps, (cw_extent){(uint64_t)start, (uint64_t)end})) {
            cw_extents_free(gaps);
            free(gaps);
            gaps = NULL;
        }
    }
    return gaps;
}

static void apply_row(const json_t *row, cw_item *item)
{
    json_t *ours = version_of(item->entry.sequence), *theirs = json_object_get(row, "version");
    if (cw_files_is_complete(row))
        item->skip = !theirs || json_equal(ours, theirs);
    else if (json_equal(ours, theirs))
        item->gaps = read_gaps(row);
    json_decref(ours);
}

bool cw_files_status_apply(json_t *rows, cw_listing *listing)
{
    /* A receiver that lacks some names cannot ask for those files, so all it does not name go. */
    bool lacks_names = false;
    json_t *unused = json_object();
    for (void *at = json_object_iter(rows); at; at = json_object_iter_next(rows, at)) {
        const char *path = json_object_iter_key(at);
        if (strncmp(path, CW_FILES_OWN "/", strlen(CW_FILES_OWN "/")) == 0)
            lacks_names = true;
        else
            json_object_set(unused, path, json_object_iter_value(at));
    }
    size_t named = json_object_size(unused);
    for (cw_item *item = listing->items; item < listing->items + listing->count; item++) {
        char *key = cw_path_escape(item->entry.path);
        const json_t *row = json_object_get(rows, key);
        if (row)
            apply_row(row, item);
        else
            item->skip = !lacks_names;
        json_object_del(unused, key);
        free(key);
    }
    json_object_clear(rows);
    json_object_update_new(rows, unused);
    return lacks_names || json_object_size(rows) < named;
}
