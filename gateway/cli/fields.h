/* These results are built once, as JSON, and are shown either as that or as labelled lines. */
#pragma once

#include <jansson.h>

#include "eid/eid.h"

/*
 * Returns a number, or a string of digits if it is beyond the 63 bits that JSON readers can hold.
 */
json_t *cw_field_uint(uint64_t value);
json_t *cw_field_eid(const cw_eid *eid);

/*
 * Prints an object whose strings are all printable ASCII, and takes over the reference. As text,
 * each object in an array gets a line of its own.
 */
void cw_fields_print(json_t *object, bool as_json);
