/*
 * The store's file: one SQLite database, whose format docs/store.md describes. Calls block, and one
 * thread at a time makes them.
 */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/error.h"
#include "bundle/priority.h"
#include "eid/eid.h"

enum {
    CW_DATABASE_FORMAT = 1
};

typedef struct cw_fingerprint {
    uint32_t words[3];
} cw_fingerprint;

/* Enough about a bundle to queue it without reading it. */
typedef struct cw_row {
    int64_t id; /* above 0, and rising in the order of arrival */
    uint32_t size;
    cw_priority priority;
    uint64_t flags;  /* of the primary block */
    bool in_transit; /* it came over a border */
    cw_time arrived, expires;
    cw_fingerprint fingerprint;
    const cw_eid *destination;
} cw_row;

typedef struct cw_database cw_database;
typedef void cw_row_fn(void *context, const cw_row *row);

/*
 * Opens or creates the file, and visits its rows in order. A file that is damaged, foreign or of a
 * newer format fails, perhaps after some visits, and is left as it was.
 */
cw_database *cw_database_open(const char *path, cw_row_fn *visit, void *context, cw_error *error);
void cw_database_close(cw_database *database);

/* The bundle, checked against its checksums. */
cw_buffer *cw_database_read(cw_database *database, int64_t id, uint32_t size, cw_error *error);

typedef struct cw_insertion {
    cw_row row;
    cw_buffer *bytes;
} cw_insertion;

typedef struct cw_changes {
    const int64_t *deletions;
    size_t deletion_count;
    const cw_insertion *insertions;
    size_t insertion_count;
} cw_changes;

/* Makes all of the changes, durably, or none. */
bool cw_database_commit(cw_database *database, const cw_changes *changes, cw_error *error);

/* After a failed commit: whether the cause is damage to the file, which no waiting will heal. */
bool cw_database_met_damage(const cw_database *database);

/* A commit of no more deletions than this, and nothing else, works on a full disk. */
enum {
    CW_DATABASE_SURE_DELETIONS = 16
};
