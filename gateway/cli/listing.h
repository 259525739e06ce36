/* The gateway's JSON rows, fetched and printed as JSON or as a table. */
#pragma once

#include "gateway/cli/client.h"

typedef enum cw_cell_style {
    CW_CELL_PLAIN, /* a string, a number, or an array of strings */
    CW_CELL_WORDS, /* a snake_case name, shown with spaces */
    CW_CELL_SIZE,
    CW_CELL_RATE,
    CW_CELL_SECONDS,
    CW_CELL_TIME, /* to the second */
} cw_cell_style;

typedef struct cw_column {
    const char *heading, *key;
    cw_cell_style style;
    bool optional;  /* left out if no row has anything there */
    bool essential; /* the last to give up its place on a narrow terminal */
} cw_column;

/* Sends `request`, and returns the rows of all its answers or NULL. The last stays in `client`. */
json_t *cw_listing_fetch(cw_client *client, json_t *request);

/* The same, but prints each row as it comes, as one JSON array. */
bool cw_listing_stream_json(cw_client *client, json_t *request);

/* `columns` ends with a zeroed one. */
void cw_listing_print(const json_t *rows, const cw_column *columns);
