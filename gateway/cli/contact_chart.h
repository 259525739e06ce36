/* `show contacts` draws contacts as bars along one axis of time. */
#pragma once

#include <jansson.h>

/*
 * Sorts the rows by start, and adds the keys "what" and "timeline" to each. Returns a legend, which
 * the caller frees.
 */
char *cw_contact_chart_add(json_t *rows);
