/* Contacts as bars along one axis of time, for `show contacts`. */
#pragma once

#include <jansson.h>

/* Sorts the rows by start, and gives each "what" and "timeline". Returns a legend, for free(). */
char *cw_contact_chart_add(json_t *rows);
