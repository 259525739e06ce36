/*
 * A note is a warning that the operator should see once, however many rounds of work run into it.
 */
#pragma once

#include "base/table.h"

enum {
    /* One round says at most this many. A last note says that there were more. */
    CW_NOTES_MAX = 1000
};

/* The caller sets the first two, and zeroes the rest. */
typedef struct cw_notes {
    void (*say)(void *context, const char *note);
    void *context;
    cw_table last_round, this_round;
} cw_notes;

/* Says the note, unless it came up in this round or the last. */
__attribute__((format(printf, 2, 3))) void cw_notes_add(cw_notes *notes, const char *format, ...);

/* Forgets what did not come up in this round, so that it is said again if it returns. */
void cw_notes_end_round(cw_notes *notes);

void cw_notes_free(cw_notes *notes);
