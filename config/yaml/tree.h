/*
 * This reads one YAML document into a tree with line numbers. Aliases and merge keys are already
 * resolved.
 */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/error.h"

enum {
    CW_YAML_DEPTH_MAX = 32,
    CW_YAML_KEYS_MAX = 128,      /* This limits one mapping. */
    CW_YAML_ITEMS_MAX = 2000000, /* This limits one list. */
    CW_YAML_TAG_DIRECTIVES_MAX = 16,
    /* Keys count too, and an alias counts for all that it stands for. */
    CW_YAML_VALUES_MAX = 8000000,
};

typedef enum cw_yaml_kind {
    CW_YAML_NULL, /* It is written as nothing, a tilde or null. */
    CW_YAML_SCALAR,
    CW_YAML_LIST,
    CW_YAML_MAPPING,
} cw_yaml_kind;

typedef struct cw_yaml {
    cw_yaml_kind kind;
    unsigned line;    /* Lines count from 1. In a mapping, this is the line of the key. */
    const char *key;  /* It is NULL outside a mapping. */
    const char *text; /* This is a scalar's text, whether quoted or bare. */
    const struct cw_yaml *children;
    size_t count;
} cw_yaml;

/*
 * Parses UTF-8 with LF line ends into `arena`. On failure `root->line` is the line at fault, and
 * the error gives the cause and the likely fix.
 */
bool cw_yaml_parse(const char *text, cw_arena *arena, cw_yaml *root, cw_error *error);

/* Returns the value of a mapping's key, or NULL. */
const cw_yaml *cw_yaml_find(const cw_yaml *mapping, const char *key);

/*
 * Returns the place that an error should point at. That is the key's value if it is there, and
 * otherwise the mapping.
 */
const cw_yaml *cw_yaml_at(const cw_yaml *mapping, const char *key);
