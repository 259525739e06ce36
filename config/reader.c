#include "config/reader.h"

#include <ctype.h>
#include <stdio.h>

enum {
    KEY_MAX = 40
};

void cw_reader_locate(cw_reader *reader, const cw_yaml *at)
{
    if (at->key)
        cw_error_wrap(reader->error, "%s", at->key);
    cw_error_wrap(reader->error, "%s:%u", reader->config->path, at->line);
}

static const char *key_of(const cw_section *section, size_t index)
{
    if (index < section->count)
        return section->fields[index].key;
    return section->other_key ? section->other_key(index - section->count) : NULL;
}

/*
 * Counts the insertions, deletions, changes and swaps of neighbours that turn `typed` into `key`.
 * The letter case of `typed` is ignored.
 */
static size_t edit_distance(const char *typed, const char *key)
{
    size_t rows = strnlen(typed, KEY_MAX), columns = strnlen(key, KEY_MAX);
    size_t cost[KEY_MAX + 1][KEY_MAX + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (!i || !j) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + (tolower((unsigned char)typed[i - 1]) != key[j - 1]);
            best = CW_MIN(best, CW_MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && typed[i - 1] == key[j - 2] && typed[i - 2] == key[j - 1])
                best = CW_MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

static const char *nearest_key(const cw_section *section, const char *typed)
{
    const char *nearest = NULL, *key;
    size_t best = 2 + strlen(typed) / 5;
    for (size_t i = 0; (key = key_of(section, i)); i++) {
        size_t distance = edit_distance(typed, key);
        if (distance < best) {
            best = distance;
            nearest = key;
        }
    }
    return nearest;
}

static bool refuse_key(cw_reader *reader, const cw_section *section, const cw_yaml *entry)
{
    cw_yaml place = {.line = entry->line};
    const char *nearest = nearest_key(section, entry->key), *key;
    if (nearest)
        return cw_reader_fail(reader, &place, "unknown key '%.*s' in %s: did you mean '%s'?",
                              KEY_MAX, entry->key, section->name, nearest);

    /* A link has more keys than a message can hold beside the name of the file. */
    char known[sizeof reader->error->message] = "";
    for (size_t i = 0; (key = key_of(section, i)) && strlen(known) < sizeof known / 2; i++)
        snprintf(strchr(known, '\0'), sizeof known - strlen(known), "%s%s", i ? ", " : "", key);
    return cw_reader_fail(
        reader, &place, "unknown key '%.*s' in %s: check its indentation, %sor use %s", KEY_MAX,
        entry->key, section->name, key ? "see the manual for more keys, " : "", known);
}

/* Returns the key's place in the section, or SIZE_MAX. */
static size_t find_key(const cw_section *section, const char *wanted)
{
    const char *key;
    for (size_t i = 0; (key = key_of(section, i)); i++)
        if (strcmp(key, wanted) == 0)
            return i;
    return SIZE_MAX;
}

bool cw_section_has(const cw_section *section, const char *key)
{
    return find_key(section, key) < section->count;
}

bool cw_read_section(cw_reader *reader, const cw_yaml *mapping, const cw_section *section,
                     void *out)
{
    if (mapping->kind == CW_YAML_SCALAR)
        return cw_reader_fail(reader, mapping,
                              "%s needs 'key: value' lines, with a space after each colon, "
                              "not '%.60s'",
                              section->name, mapping->text);
    if (mapping->kind == CW_YAML_LIST)
        return cw_reader_fail(reader, mapping, "%s is not a list: remove the '-' before its keys",
                              section->name);
    for (size_t i = 0; i < mapping->count; i++)
        if (find_key(section, mapping->children[i].key) == SIZE_MAX)
            return refuse_key(reader, section, &mapping->children[i]);

    for (const cw_field *field = section->fields; field < section->fields + section->count;
         field++) {
        const cw_yaml *value = cw_yaml_find(mapping, field->key);
        if (!value && field->required)
            return cw_reader_fail(reader, &(cw_yaml){.line = mapping->line},
                                  "%s lacks '%s': add a line like '%s: %s'", section->name,
                                  field->key, field->key, field->required);
        if (value && !field->read(reader, value, (char *)out + field->offset))
            return false;
    }
    return true;
}

size_t cw_item_count(const cw_yaml *value)
{
    return value->kind == CW_YAML_LIST ? value->count : value->kind != CW_YAML_NULL;
}

cw_yaml cw_item(const cw_yaml *value, size_t index)
{
    cw_yaml item = value->kind == CW_YAML_LIST ? value->children[index] : *value;
    item.key = value->key;
    return item;
}

void *cw_read_list(cw_reader *reader, const cw_yaml *value, cw_read_value *read, size_t item_size,
                   size_t *count)
{
    char *items = cw_arena_alloc(&reader->config->arena, cw_item_count(value) * item_size);
    for (*count = 0; *count < cw_item_count(value); ++*count) {
        cw_yaml item = cw_item(value, *count);
        if (!read(reader, &item, items + *count * item_size))
            return NULL;
    }
    return items;
}

static bool starts_with_curly_quote(const char *text)
{
    return strncmp(text, "\u201c", 3) == 0 || strncmp(text, "\u2018", 3) == 0;
}

const char *cw_read_scalar(cw_reader *reader, const cw_yaml *value)
{
    if (value->kind == CW_YAML_LIST)
        cw_error_set(reader->error, "this takes one value, not a list: if the brackets belong to "
                                    "the value, put it in quotes");
    else if (value->kind == CW_YAML_MAPPING)
        cw_error_set(reader->error, "this takes one value, not keys: check the indentation, and "
                                    "put a value that holds ': ' in quotes");
    else if (value->kind == CW_YAML_NULL || !*value->text)
        cw_error_set(reader->error, "the value is missing: give one, or remove the line");
    else if (starts_with_curly_quote(value->text))
        cw_error_set(reader->error, "%s has curly quotes: use straight ones", value->text);
    else
        return value->text;
    cw_reader_locate(reader, value);
    return NULL;
}
