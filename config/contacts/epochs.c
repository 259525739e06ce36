#include "config/contacts/epochs.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "base/units.h"

enum {
    FILE_MAX = 256 << 20,
    MARK_DIGITS = 8,
};

/* A likeness has hashes of a list's relative times, and of nothing else in it. */
typedef struct likeness {
    char times[17];   /* of them all */
    uint32_t *starts; /* of each contact's nodes and start, in order */
    size_t count;
    bool has_relative_times;
} likeness;

/* This must give the same in every run, which cw_hash does not. */
static uint64_t mix(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value ^ hash >> 29) * UINT64_C(0x9e3779b97f4a7c15) + 1;
    return hash ^ hash >> 32;
}

static bool is_relative(const cw_listed_contact *it)
{
    return it->from.relative || it->until.relative || it->last.relative;
}

static int compare_marks(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static likeness likeness_of(const cw_contact_list *list)
{
    likeness out = {.starts = cw_resize(NULL, list->contacts.count + 1, sizeof *out.starts)};
    uint64_t times = 0;
    for (size_t i = 0; i < list->contacts.count; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        if (!is_relative(it))
            continue;
        uint64_t start = mix(mix(mix(0, it->sender), it->receiver), (uint64_t)it->from.time);
        times += mix(mix(mix(start, (uint64_t)it->until.time), (uint64_t)it->every),
                     (uint64_t)it->last.time);
        out.has_relative_times = true;
        if (!it->sender || it->sender != it->receiver)
            out.starts[out.count++] = (uint32_t)start;
    }
    for (size_t i = 0; i < list->ranges.count; i++)
        out.has_relative_times |= is_relative(&list->ranges.items[i]);
    qsort(out.starts, out.count, sizeof *out.starts, compare_marks);
    snprintf(out.times, sizeof out.times, "%016" PRIx64, times);
    return out;
}

static const char *text_of(const json_t *record, const char *key)
{
    const char *text = json_string_value(json_object_get(record, key));
    return text ? text : "";
}

/* Returns whether the two lists share half the starts of the shorter one. */
static bool is_edit_of(const json_t *record, const likeness *ours)
{
    const char *marks = text_of(record, "starts");
    size_t count = strlen(marks) / MARK_DIGITS, shared = 0;
    for (size_t i = 0; i < count; i++) {
        char digits[MARK_DIGITS + 1] = "";
        memcpy(digits, marks + i * MARK_DIGITS, MARK_DIGITS);
        uint32_t mark = (uint32_t)strtoul(digits, NULL, 16);
        shared += bsearch(&mark, ours->starts, ours->count, sizeof mark, compare_marks) != NULL;
    }
    return shared && 2 * shared >= CW_MIN(count, ours->count);
}

/* A link that was renamed finds its record among the `orphans`, whose names are gone. */
static const json_t *find_record(const json_t *records, json_t *orphans, const char *name,
                                 const likeness *ours)
{
    json_t *record = json_object_get(records, name);
    if (record)
        return record;
    json_object_foreach(orphans, name, record) {
        if (strcmp(text_of(record, "times"), ours->times) == 0)
            return record;
    }
    return NULL;
}

/* Nobody edits a list so that it is all over, so such an edit is taken for a new list. */
static bool recall(const json_t *record, const likeness *ours, cw_contact_list *list, cw_time now)
{
    return cw_parse_time(text_of(record, "epoch"), &list->epoch, NULL) &&
           (strcmp(text_of(record, "times"), ours->times) == 0 ||
            (is_edit_of(record, ours) && cw_contact_list_end(list, list->epoch) > now));
}

static json_t *make_record(const likeness *ours, cw_time epoch)
{
    char *marks = cw_alloc(ours->count * MARK_DIGITS + 1);
    for (size_t i = 0; i < ours->count; i++)
        snprintf(marks + i * MARK_DIGITS, MARK_DIGITS + 1, "%08" PRIx32, ours->starts[i]);
    json_t *record = json_pack("{ss ss ss}", "epoch", cw_format_time(epoch).text, "times",
                               ours->times, "starts", marks);
    free(marks);
    return record;
}

static json_t *read_records(cw_epochs *epochs, cw_arena *arena)
{
    cw_error error;
    if (access(epochs->path, F_OK) != 0 && (errno == ENOENT || errno == ENOTDIR))
        return json_object();
    cw_buffer *file = cw_file_read(epochs->path, FILE_MAX, &error);
    json_t *records = file ? json_loadb((const char *)file->data, file->size, 0, NULL) : NULL;
    if (file)
        cw_error_set(&error, "%s is damaged", epochs->path);
    cw_buffer_release(file);
    if (json_is_object(records))
        return records;
    json_decref(records);
    epochs->fault = cw_arena_strdup(arena, error.message);
    return json_object();
}

cw_epochs cw_epochs_assign(cw_contact_list *first, const char *state_dir, cw_time now,
                           cw_arena *arena)
{
    char *path = cw_format("%s/" CW_EPOCHS_FILE, state_dir);
    cw_epochs epochs = {.path = cw_arena_strdup(arena, path)};
    free(path);
    json_t *old = read_records(&epochs, arena), *records = json_object();
    json_t *orphans = json_copy(old);
    for (const cw_contact_list *list = first; list; list = list->next)
        json_object_del(orphans, list->name);
    for (cw_contact_list *list = first; list; list = list->next) {
        likeness ours = likeness_of(list);
        if (!ours.has_relative_times) {
            list->epoch_origin = CW_EPOCH_UNUSED;
        } else if (list->epoch_origin != CW_EPOCH_STATED) {
            bool kept = recall(find_record(old, orphans, list->name, &ours), &ours, list, now);
            list->epoch_origin = kept ? CW_EPOCH_KEPT : CW_EPOCH_NEW;
            list->epoch = kept ? list->epoch : now - now % CW_MILLISECOND;
            json_object_set_new(records, list->name, make_record(&ours, list->epoch));
        }
        free(ours.starts);
    }
    if (!json_object_size(records))
        epochs.fault = NULL; /* Nothing depends on the file. */
    char *text = json_equal(old, records) ? NULL : json_dumps(records, JSON_INDENT(2));
    epochs.unsaved = text ? cw_arena_strdup(arena, text) : NULL;
    free(text);
    json_decref(orphans);
    json_decref(old);
    json_decref(records);
    return epochs;
}

bool cw_epochs_save(const cw_epochs *epochs, cw_error *error)
{
    if (!epochs->unsaved)
        return true;
    cw_span content = {(const uint8_t *)epochs->unsaved, strlen(epochs->unsaved)};
    return cw_file_replace(epochs->path, 0644, content, error);
}
