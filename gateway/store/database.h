/*
 * The store's file: one SQLite database, whose format docs/store.md describes. Calls block, and one
 * thread at a time makes them.
 */
#pragma once

#include "gateway/forward/storage.h"

enum {
    CW_DATABASE_FORMAT = 2
};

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

/* Returns false if the file has none. */
bool cw_database_anchor(cw_database *database, cw_anchor *anchor);

/* Makes all of the changes, durably, or none. */
bool cw_database_commit(cw_database *database, const cw_changes *changes, cw_error *error);

/* After a failed commit: whether the cause is damage to the file, which no waiting will heal. */
bool cw_database_met_damage(const cw_database *database);

/* A commit of no more deletions than this, and nothing else, works on a full disk. */
enum {
    CW_DATABASE_SURE_DELETIONS = 16
};
