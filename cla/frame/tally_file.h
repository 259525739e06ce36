/*
 * Keeps a tally in a mapped file, so that it outlasts the process even if that is killed. A file
 * that a power cut may have left out of date starts afresh, since it would show false losses.
 */
#pragma once

#include "base/error.h"
#include "cla/btpu/tally.h"

typedef struct cw_tally_file cw_tally_file;

/* Creates the file if there is none. It refuses one that holds anything else. */
cw_tally_file *cw_tally_file_open(const char *path, cw_error *error);

cw_btpu_tally *cw_tally_file_tally(const cw_tally_file *file);

/* Accepts NULL. */
void cw_tally_file_close(cw_tally_file *file);
