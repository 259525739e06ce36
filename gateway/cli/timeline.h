/* Contacts as bars along one axis of time, for `show contacts`. */
#pragma once

#include <jansson.h>

/* Sorts the rows by their start, and gives each "what" and "timeline". Returns what the axis spans.
 */
char *cw_timeline_add(json_t *rows);
