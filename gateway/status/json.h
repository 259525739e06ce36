/* These functions give the gateway's values as they appear in --json. */
#pragma once

#include "base/clock.h"
#include "eid/pattern.h"
#include <jansson.h>

/* The text may hold any bytes, and is escaped as in the log. NULL gives JSON's null. */
json_t *cw_json_of_text(const char *text);

/* The null EID and the open end of a window are null, as is a limit of 0. */
json_t *cw_json_of_eid(const cw_eid *eid);
json_t *cw_json_of_time(cw_time time);
json_t *cw_json_of_moment(cw_time time); /* This always has three decimals. */
json_t *cw_json_of_limit(uint64_t limit);

json_t *cw_json_of_pattern(const cw_pattern *pattern);
json_t *cw_json_of_count(uint64_t count);

typedef struct cw_json_field {
    const char *key;
    json_t *value;
} cw_json_field;

/* Returns an object of {key, value} pairs, in that order. It takes over the values. */
#define cw_json_object(...) cw_json_of_fields((const cw_json_field[]){__VA_ARGS__, {0}})
json_t *cw_json_of_fields(const cw_json_field *fields);
