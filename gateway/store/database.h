/*
 * The store's file: one SQLite database, whose format docs/formats.md describes. Calls block, and
 * one thread at a time makes them.
 */
#pragma once

#include "gateway/forward/storage.h"

typedef struct cw_database cw_database;

/*
 * Opens or creates the file, and visits its rows in order. A file that is damaged, foreign or of a
 * newer format fails, perhaps after some visits, and is left as it was. One of format 1
 * is migrated by the first commit that adds to it, and `wall` is the present time for that.
 */
cw_database *cw_database_open(const char *path, cw_time wall, cw_row_fn *visit, void *context,
                              cw_error *error);
void cw_database_close(cw_database *database);

/* Returns the bundle, checked against its checksums. */
cw_buffer *cw_database_read(cw_database *database, int64_t id, uint32_t size, cw_error *error);

/* Does the same for each of `reads`, and fills in its `bytes` or `error`. */
void cw_database_read_all(cw_database *database, cw_read *const *reads, size_t count);

/* Returns false if the file has none. */
bool cw_database_anchor(cw_database *database, cw_anchor *anchor);

/* Makes all of the changes, durably, or none. */
bool cw_database_commit(cw_database *database, const cw_changes *changes, cw_error *error);

/*
 * A commit may leave the rows of deleted bundles in the file, to be purged later. These return how
 * many there are, and the highest ID among them or 0. No new bundle may have an ID up to that.
 */
size_t cw_database_unpurged(const cw_database *database);
int64_t cw_database_last_departed(const cw_database *database);

/* Returns whether the file may grow for the insertions unless some are purged first. */
bool cw_database_needs_purge(cw_database *database, const cw_changes *changes);

/* Purges up to `count` of them, and at least one. */
bool cw_database_purge(cw_database *database, size_t count, cw_error *error);

/* Gives up purging the next one, whose bundle may be back after a restart. Returns its ID. */
int64_t cw_database_spare(cw_database *database);

/* After a failed commit or purge: whether the cause is damage, which no waiting will heal. */
bool cw_database_met_damage(const cw_database *database);

/* A purge of so many works on a full disk, as does a commit of so many deletions alone. */
enum {
    CW_DATABASE_SURE_DELETIONS = 16
};
