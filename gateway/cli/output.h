/* These functions print JSON, and tables whose cells may hold untrusted text. */
#pragma once

#include <jansson.h>

/*
 * Prints one line of ASCII, so that nothing in it can act on a terminal. Takes over the reference.
 */
void cw_output_json(json_t *value);

typedef struct cw_output_table {
    const char *const *headings; /* Without them, each row is a label and its value. */
    size_t columns;
    /* It has a bit for each column that is placed first on a narrow terminal. */
    unsigned essential;
    char **cells;
    size_t count, capacity;

    /*
     * This is optional. It returns the terminal's SGR parameters for a cell of the first column, or
     * NULL.
     */
    const char *(*tint)(const char *cell);
} cw_output_table;

#define CW_OUTPUT_TABLE(headings_) \
    ((cw_output_table){.headings = (headings_), .columns = sizeof(headings_) / sizeof *(headings_)})

/* Adds the next cell, escaped; rows follow one another. */
__attribute__((format(printf, 2, 3))) void cw_output_cell(cw_output_table *table,
                                                          const char *format, ...);

/*
 * Prints the table and empties it. Nothing is cut: the cells of columns that a terminal has no room
 * for go beneath their rows. Anywhere else, a row is one line.
 */
void cw_output_flush(cw_output_table *table);

/* Prints escaped text, and wraps it to the terminal with an indent. Anywhere else it is one line.
 */
__attribute__((format(printf, 1, 2))) void cw_output_paragraph(const char *format, ...);

/* From now on, output that is not to a terminal also fits 80 columns. */
void cw_output_fit_always(void);
