/* This finds the header of a table of contacts, and what each of its columns holds. */
#pragma once

#include "config/contacts/csv.h"

typedef enum cw_column_role {
    CW_COLUMN_FROM,
    CW_COLUMN_UNTIL,
    CW_COLUMN_LAST,
    CW_COLUMN_FROM_DATE,
    CW_COLUMN_UNTIL_DATE,
    CW_COLUMN_DURATION,
    CW_COLUMN_DELAY,
    CW_COLUMN_EVERY,
    CW_COLUMN_RATE,
    CW_COLUMN_SENDER,
    CW_COLUMN_RECEIVER,
    CW_COLUMN_ROLES,
} cw_column_role;

enum {
    CW_HEADING_SIZE = 64,
};

typedef struct cw_contact_column {
    bool present;
    size_t index;
    char heading[CW_HEADING_SIZE];
    char note[CW_HEADING_SIZE]; /* the unit or zone in a heading such as "Duration (min)" */
} cw_contact_column;

/*
 * Takes the first line that names a start, and an end or a duration, for the header. That sets the
 * separator, and leaves `csv` at the next row. A failure is at `csv->line`.
 */
bool cw_columns_find(cw_csv *csv, cw_contact_column columns[CW_COLUMN_ROLES], cw_error *error);

/* Returns whether a column that is not read looks like a rate, a light time or a time. */
bool cw_column_seems_to_matter(const cw_contact_column columns[CW_COLUMN_ROLES],
                               const char *heading, const char *cell);
