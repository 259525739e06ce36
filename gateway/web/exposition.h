/* These functions write Prometheus's text format, version 0.0.4. */
#pragma once

#include <stdint.h>
#include <stdio.h>

typedef struct cw_family {
    FILE *out;
    const char *name;
} cw_family;

/* Begins the family causeway_NAME: a counter if the name ends in _total, and otherwise a gauge. */
cw_family cw_family_begin(FILE *out, const char *name, const char *help);

/* Labels follow as a name and a value each. A value may be any bytes, or NULL for no label. */
#define cw_family_add(family, value, ...) \
    cw_family_add_sample(family, value, (const char *const[]){__VA_ARGS__, NULL})
void cw_family_add_sample(cw_family family, uint64_t value, const char *const *labels);

/* Writes a whole family of one sample with no labels. */
void cw_family_single(FILE *out, const char *name, uint64_t value, const char *help);
