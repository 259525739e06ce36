/*
 * The feeder keeps a record of the exits that it added. The record is kept in ION's own database
 * and changed in the same transaction as they are, so the two agree whatever is restarted, killed
 * or wiped.
 *
 *     causeway exits 1
 *     FIRST LAST VIA        one line for each exit, in order of FIRST
 */
#pragma once

#include "base/error.h"
#include "plugins/ion/feeder/exits.h"

/* Release the text with free(). */
char *cw_exit_record_write(const cw_exits *sorted);

/* Adds to an empty list, which the caller frees even after a failure. */
bool cw_exit_record_read(const char *text, cw_exits *exits, cw_error *error);
