/*
 * Turns a YAML tree into structs. A section lists its keys in a table, one line each:
 *
 *     {"limit", cw_read_size, CW_AT(cw_config_store, limit)},
 *
 * Every function here fails with "FILE:LINE: cause" in the reader's error.
 */
#pragma once

#include "base/memory.h"
#include "config/config.h"
#include "config/yaml/tree.h"

typedef struct cw_reader {
    /* This holds what has been read so far. Values that are kept go into its arena. */
    cw_config *config;
    const char *folder; /* Relative paths start here. */
    cw_error *error;
} cw_reader;

typedef bool cw_read_value(cw_reader *reader, const cw_yaml *value, void *out);

typedef struct cw_field {
    const char *key;
    cw_read_value *read;
    size_t offset;        /* This is the offset of `out` in the section's struct. */
    const char *required; /* For a required key, this is a value to suggest when it is missing. */
} cw_field;

/* CW_AT sends a field's value to one member. CW_WHOLE gives its reader the whole struct. */
#define CW_AT(type, member) .offset = offsetof(type, member)
#define CW_WHOLE .offset = 0

typedef struct cw_section {
    const char *name; /* Messages use this name, such as "a link". */
    const cw_field *fields;
    size_t count;
    /* This is optional. It lists the keys that the caller reads itself, and then returns NULL. */
    const char *(*other_key)(size_t index);
} cw_section;

/* Refuses unknown keys, then reads the fields in the table's order. An empty value has no keys. */
bool cw_read_section(cw_reader *reader, const cw_yaml *mapping, const cw_section *section,
                     void *out);

/* Returns whether `key` is in the section's table. */
bool cw_section_has(const cw_section *section, const char *key);

/*
 * These give a list's items. An empty value counts as an empty list, and any other value as a list
 * of one.
 */
size_t cw_item_count(const cw_yaml *value);
cw_yaml cw_item(const cw_yaml *value, size_t index);

/* Reads each item into a zeroed array in the arena, or returns NULL. `*count` rises as it goes. */
void *cw_read_list(cw_reader *reader, const cw_yaml *value, cw_read_value *read, size_t item_size,
                   size_t *count);

/* Returns the text of a single value, or NULL. The text lasts only as long as the tree. */
const char *cw_read_scalar(cw_reader *reader, const cw_yaml *value);

/* Puts the file, the line and any key of `at` before the cause that is in the reader's error. */
void cw_reader_locate(cw_reader *reader, const cw_yaml *at);

/*
 * Both evaluate to false. The first reports a cause that a parser has left in the error, and the
 * second a new cause.
 */
#define cw_reader_blame(reader, at) (cw_reader_locate(reader, at), false)
#define cw_reader_fail(reader, at, ...) \
    (cw_error_set((reader)->error, __VA_ARGS__), cw_reader_blame(reader, at))
