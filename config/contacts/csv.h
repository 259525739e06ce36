/* This splits text into rows and cells, as RFC 4180 does but with any separator. */
#pragma once

#include <stddef.h>

#include "base/error.h"

enum {
    CW_CSV_COLUMNS_MAX = 256, /* Further cells are dropped. */
};

typedef struct cw_csv {
    const char *at;
    char separator; /* A space stands for two or more, which part the columns of a report. */
    unsigned next_line;

    /* These describe the row that was read last. Cells have no quotes and no outer spaces. */
    unsigned line;
    size_t count;
    size_t starts[CW_CSV_COLUMNS_MAX];
    char *cells; /* The caller frees this. */
    size_t size, capacity;
} cw_csv;

/* Reads the row at `at`, and moves on to the next. It fails only for a quote that never ends. */
bool cw_csv_read_row(cw_csv *csv, cw_error *error);

/* A cell that the row lacks is empty. */
static inline const char *cw_csv_cell(const cw_csv *csv, size_t column)
{
    return column < csv->count ? csv->cells + csv->starts[column] : "";
}
