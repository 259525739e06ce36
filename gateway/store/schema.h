/* The tables of the store's file, in each format. This header is private to this folder. */
#pragma once

#include "base/clock.h"
#include "gateway/store/sqlite.h"

enum {
    CW_SCHEMA_FORMAT = 2
};

/* Finds the file's format, and fails unless it is one of ours. An empty file gets its tables. */
bool cw_schema_check(cw_sqlite *sqlite, int64_t *found, cw_error *error);

/*
 * Migrates from format 1, at the time `wall`. It is one transaction, so a crash leaves the file
 * whole, in one format or the other.
 */
bool cw_schema_migrate(cw_sqlite *sqlite, cw_time wall, cw_error *error);

/* Prepares a query of all bundles in order, as they would be after that migration. */
bool cw_schema_select_bundles(cw_sqlite *sqlite, int64_t format, cw_time wall,
                              sqlite3_stmt **select, cw_error *error);
