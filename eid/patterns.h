/*
 * The EID-pattern draft (draft-ietf-dtn-eid-pattern-08) lets one text stand for several of our
 * patterns: ipn:7.[1-5,9+].*, ipn:[7-9].*.*, a|b and *:**. Such a text is read as their list.
 */
#pragma once

#include "eid/pattern.h"

enum {
    CW_PATTERNS_MAX = 1024 /* One text may stand for this many. */
};

/* It starts zeroed. Release `items` with free(). */
typedef struct cw_patterns {
    cw_pattern *items;
    size_t count, capacity;
} cw_patterns;

void cw_patterns_add(cw_patterns *patterns, cw_pattern pattern);

/* Also reads all that cw_pattern_parse does. It appends at least one pattern, or on failure none.
 */
bool cw_patterns_parse(const char *text, size_t length, cw_patterns *patterns, cw_error *error);
