/*
 * Flows take turns, so bundles leave in another order than they came. Deleting their rows at once
 * would rewrite a page for each. So the IDs of a large group are only noted, in one row of the
 * table `departed`, and such a bundle is never restored. Its rows are purged later, lowest ID
 * first, together with their neighbors: when the store is idle, or before it would have to grow.
 *
 * This header is private to this folder.
 */
#pragma once

#include "gateway/forward/storage.h"
#include "gateway/store/sqlite.h"

enum {
    CW_CHUNKS_PER_BUNDLE = 4096,
    CW_DELETIONS_AT_ONCE = 16, /* So few are not noted, and need no room on the disk. */
    CW_DELETIONS_STATEMENTS = 7,
};

#define CW_BUNDLE_ID_LIMIT (INT64_MAX / 2 / CW_CHUNKS_PER_BUNDLE)

/* Set `sqlite`, and zero the rest. */
typedef struct cw_deletions {
    cw_sqlite *sqlite;
    sqlite3_stmt *statements[CW_DELETIONS_STATEMENTS];
    int64_t page_size;

    /* The bundles from `first` up to `end` have departed and are not purged. Their IDs rise. */
    int64_t *ids;
    size_t first, end, capacity;

    /* The transaction that is under way has done one of these. */
    size_t purged;
    const cw_changes *noted;
} cw_deletions;

void cw_deletions_free(cw_deletions *deletions);

/* Format 1 has no `departed`. Call this again after a migration. */
bool cw_deletions_prepare(cw_deletions *deletions, int64_t format, cw_error *error);

/* Reads `departed`. A damaged row counts as none, which only makes its bundles leave again. */
bool cw_deletions_load(cw_deletions *deletions, cw_error *error);

/* Returns whether the file's free pages surely hold the insertions. */
bool cw_deletions_leave_room(cw_deletions *deletions, const cw_changes *changes);

/* These work within a transaction. Call cw_deletions_settle once that has ended. */

/* Notes the deletions, or makes them at once if they are few or the insertions need their room. */
bool cw_deletions_apply(cw_deletions *deletions, const cw_changes *changes, cw_error *error);

/* Purges up to `count` bundles, and fewer if they are large. */
bool cw_deletions_purge(cw_deletions *deletions, size_t count, cw_error *error);

void cw_deletions_settle(cw_deletions *deletions, bool committed);
