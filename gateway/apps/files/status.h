/* The receiver's report of what it has and lacks, and the sender's use of one. */
#pragma once

#include <jansson.h>

#include "gateway/apps/files/listing.h"

/*
 * Gives `visit` each object of `files status --json` for the folder, to keep. With `forget`, those
 * that are not complete are left out of later reports.
 */
bool cw_files_status_make(const char *path, bool forget, void (*visit)(void *context, json_t *row),
                          void *context, cw_error *error);

/* Reads what `files status` printed, with or without --json. Returns its rows, named by path. */
json_t *cw_files_status_parse(const char *text, cw_error *error);

/*
 * Marks in the listing what need not be sent, and takes the rows that it used out of `rows`.
 * Returns false if no row concerns the listing.
 */
bool cw_files_status_apply(json_t *rows, cw_listing *listing);

bool cw_files_is_complete(const json_t *row);
