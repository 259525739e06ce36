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
    cw_config *config;  /* as far as it has been read; what is kept goes into its arena */
    const char *folder; /* where relative paths start */
    cw_error *error;
} cw_reader;

typedef bool cw_read_value(cw_reader *reader, const cw_yaml *value, void *out);

typedef struct cw_field {
    const char *key;
    cw_read_value *read;
    size_t offset;        /* of `out` in the section's struct */
    const char *required; /* if the key is: a value to suggest when it is missing */
} cw_field;

/* Where a field's value goes: to one member, or to a reader that takes the whole struct. */
#define CW_AT(type, member) .offset = offsetof(type, member)
#define CW_WHOLE .offset = 0

typedef struct cw_section {
    const char *name; /* for messages, such as "a link" */
    const cw_field *fields;
    size_t count;
    const char *(*other_key)(size_t index); /* optional: keys that the caller reads, then NULL */
} cw_section;

/* Refuses unknown keys, then reads the fields in the table's order. An empty value has no keys. */
bool cw_read_section(cw_reader *reader, const cw_yaml *mapping, const cw_section *section,
                     void *out);

/* Whether `key` is in the section's table. */
bool cw_section_has(const cw_section *section, const char *key);

/* A list's items; any other value is a list of itself, and an empty value one of nothing. */
size_t cw_item_count(const cw_yaml *value);
cw_yaml cw_item(const cw_yaml *value, size_t index);

/* Reads each item into a zeroed array in the arena, or returns NULL. `*count` rises as it goes. */
void *cw_read_list(cw_reader *reader, const cw_yaml *value, cw_read_value *read, size_t item_size,
                   size_t *count);

/* The text of a single value, which lives only as long as the tree; or NULL. */
const char *cw_read_scalar(cw_reader *reader, const cw_yaml *value);

/* Puts the file, the line and any key of `at` before the cause that is in the reader's error. */
void cw_reader_locate(cw_reader *reader, const cw_yaml *at);

/* Both are false: for a cause that a parser has left, and for a new one. */
#define cw_reader_blame(reader, at) (cw_reader_locate(reader, at), false)
#define cw_reader_fail(reader, at, ...) \
    (cw_error_set((reader)->error, __VA_ARGS__), cw_reader_blame(reader, at))
