/* One YAML document as a tree with lines. Aliases and merge keys are already resolved. */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/error.h"

enum {
    CW_YAML_DEPTH_MAX = 32,
    CW_YAML_KEYS_MAX = 128,      /* in one mapping */
    CW_YAML_ITEMS_MAX = 2000000, /* in one list */
    CW_YAML_TAG_DIRECTIVES_MAX = 16,
    CW_YAML_VALUES_MAX = 8000000, /* keys too, counting what each alias stands for */
};

typedef enum cw_yaml_kind {
    CW_YAML_NULL, /* nothing, ~ or null */
    CW_YAML_SCALAR,
    CW_YAML_LIST,
    CW_YAML_MAPPING,
} cw_yaml_kind;

typedef struct cw_yaml {
    cw_yaml_kind kind;
    unsigned line;    /* from 1; in a mapping, the line of the key */
    const char *key;  /* in a mapping, and otherwise NULL */
    const char *text; /* of a scalar, whether quoted or bare */
    const struct cw_yaml *children;
    size_t count;
} cw_yaml;

/*
 * Parses UTF-8 with LF line ends into `arena`. On failure `root->line` is the line at fault, and
 * the error gives the cause and the likely fix.
 */
bool cw_yaml_parse(const char *text, cw_arena *arena, cw_yaml *root, cw_error *error);

/* The value of a mapping's key, or NULL. */
const cw_yaml *cw_yaml_find(const cw_yaml *mapping, const char *key);

/* The value of the key if it is there, and otherwise the mapping: where an error should point. */
const cw_yaml *cw_yaml_at(const cw_yaml *mapping, const char *key);
