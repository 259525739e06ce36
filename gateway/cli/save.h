/*
 * This saves files in an --out folder. Each appears whole and synced, or not at all. Whatever in
 * its name is unsafe is replaced. No file is overwritten: if the name is taken by other content it
 * gets a number, and if by the same content, that is the file.
 *
 * Files are written under hidden names, and published in groups that share their syncs:
 *
 *   1. Their content is synced.
 *   2. They move to their names.
 *   3. The folder is synced.
 */
#pragma once

#include "base/error.h"
#include "base/span.h"

typedef struct cw_saver cw_saver;

/*
 * Creates the folder if need be. A process has one saver at a time. An interrupt removes the files
 * that it has not published, and so does closing it. Closing accepts NULL.
 */
cw_saver *cw_saver_open(const char *folder, cw_error *error);
void cw_saver_close(cw_saver *saver);

/* Removes the hidden files that a crash has left in the folder. */
void cw_saver_sweep(const cw_saver *saver);

/* These add a file to a group that is not full. A file that is left unfinished is not added. */
bool cw_saver_begin(cw_saver *saver, cw_error *error);
bool cw_saver_write(cw_saver *saver, cw_span part, cw_error *error);
void cw_saver_finish(cw_saver *saver, const char *name);
bool cw_saver_is_full(const cw_saver *saver);

/*
 * Ends the group, and returns how many of its files, from the first, are now durable. If that is
 * not all, the rest are removed and `error` says why.
 */
size_t cw_saver_publish(cw_saver *saver, cw_error *error);

/* Returns where one of those files is. The text lasts until the next group begins. */
const char *cw_saver_path(const cw_saver *saver, size_t file);

/* Saves one file, and prints its path. */
bool cw_save(const char *folder, const char *name, cw_span content, cw_error *error);
