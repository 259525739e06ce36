/* Decides whether a verified file may take its name, and gives it that name. */
#pragma once

#include "gateway/apps/files/catalog.h"

typedef enum cw_placing {
    CW_PLACED,
    CW_PLACED_OVER_OLD, /* It replaced a version that had arrived before, which is kept. */
    CW_PLACED_ALREADY,  /* The same content was there. */
    CW_PLACE_BLOCKED,   /* It stays in the spool. */
} cw_placing;

cw_placing cw_place(cw_folder *folder, cw_record *record, cw_error *why_blocked);

/* Gives an open file the record's time and executable bit, and marks it in the record. */
void cw_place_dress(cw_record *record, int file);

/* If the right content is at the record's path, takes it for the record's file. */
bool cw_place_adopt(cw_folder *folder, cw_record *record);

/* Sets again the times of the folders above `path`, which writing in them has changed. */
void cw_place_restore_times(cw_folder *folder, cw_sql *catalog, const char *path);

/* Explains the errno of a function of folder.h. */
const char *cw_place_cause(int number);
