/* This picks the rows of a table that `where` asks for, and sees that they are of one link. */
#pragma once

#include "config/contacts/columns.h"
#include "config/yaml/tree.h"

enum {
    CW_NAMES_SHOWN_MAX = 6,
};

/* These are the first values of a column that differ. */
typedef struct cw_column_names {
    char *items[CW_NAMES_SHOWN_MAX];
    size_t count;
    bool has_more;
    unsigned second_line;
} cw_column_names;

typedef struct cw_selection {
    const cw_csv *header;
    size_t taken;
    struct cw_selection_column {
        const cw_yaml *wanted; /* NULL unless `where` has the column */
        bool is_name;          /* It names a spacecraft or a station. */
        cw_column_names names;
    } * columns;
} cw_selection;

typedef enum cw_row_choice {
    CW_ROW_TAKEN,
    CW_ROW_OTHER,
    CW_ROW_BLANK, /* It has no value to choose it by. */
} cw_row_choice;

/* `where` may be NULL, or maps headings to a value or a list of them. Free it even if this fails.
 */
bool cw_selection_start(cw_selection *it, const cw_csv *header, const cw_contact_column *columns,
                        const cw_yaml *where, cw_error *error);

cw_row_choice cw_selection_choose(cw_selection *it, const cw_csv *row);

/* Notes whose contact a row is. One that names its nodes needs no other name. */
void cw_selection_note(cw_selection *it, const cw_csv *row);

/* Fails if `where` left no row, or the noted rows differ in a name. It may then move `line`. */
bool cw_selection_check(const cw_selection *it, unsigned *line, cw_error *error);

void cw_selection_free(cw_selection *it);

/* Returns whether a line, such as "Observer: Kiruna", says whose passes follow in a report. */
bool cw_is_section_title(const char *text);
