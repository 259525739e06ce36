/* These functions fetch the gateway's JSON rows, and print them as JSON or as a table. */
#pragma once

#include "gateway/cli/client.h"

typedef enum cw_cell_style {
    CW_CELL_PLAIN, /* It shows a string, a number, or an array of strings. */
    CW_CELL_WORDS, /* It shows a snake_case name with spaces. */
    CW_CELL_SIZE,
    CW_CELL_RATE,
    CW_CELL_SECONDS,
    CW_CELL_TIME, /* It shows a time to the second. */
} cw_cell_style;

typedef struct cw_column {
    const char *heading, *key;
    cw_cell_style style;
    bool optional;  /* The column is left out if no row has a value for it. */
    bool essential; /* The column is the last to lose its place on a narrow terminal. */
} cw_column;

/*
 * Sends `request`, and returns the rows of all its answers or NULL. The last answer stays in
 * `client`.
 */
json_t *cw_listing_fetch(cw_client *client, json_t *request);
json_t *cw_listing_fetch_table(cw_client *client, const char *table);

/* Sorts rows by the text of one field, with numbers in it by value. Equal rows keep their order. */
void cw_listing_sort(json_t *rows, const char *key);

/* Sends `request`, and prints each row as it comes. The rows form one JSON array. */
bool cw_listing_stream_json(cw_client *client, json_t *request);

/* `columns` ends with a zeroed one. */
void cw_listing_print(const json_t *rows, const cw_column *columns);

/* Prints each field of one row that has a value, on a line of its own. `styles` ends as above. */
void cw_listing_print_fields(json_t *row, const cw_column *styles);
