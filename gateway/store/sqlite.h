/* SQLite's calls, with errors in an operator's words. This header is private to this folder. */
#pragma once

#include <sqlite3.h>

#include "base/error.h"
#include "base/span.h"

typedef struct cw_sqlite {
    sqlite3 *handle;
    bool met_damage; /* Its owner clears this. */
} cw_sqlite;

/* Gives the cause of the latest failure, and returns false. */
bool cw_sqlite_fail(cw_sqlite *sqlite, cw_error *error);

bool cw_sqlite_execute(cw_sqlite *sqlite, const char *sql, cw_error *error);
bool cw_sqlite_query(cw_sqlite *sqlite, const char *sql, int64_t *value, cw_error *error);

/* Does nothing if `*statement` is prepared already. */
bool cw_sqlite_prepare(cw_sqlite *sqlite, const char *sql, sqlite3_stmt **statement,
                       cw_error *error);

/* Runs a statement that gives no rows, and leaves it ready for new parameters. */
bool cw_sqlite_run(cw_sqlite *sqlite, sqlite3_stmt *statement, cw_error *error);

/* Commits the transaction if `succeeded`. Rolls it back, and returns false, if not committed. */
bool cw_sqlite_end(cw_sqlite *sqlite, bool succeeded, cw_error *error);

cw_span cw_sqlite_bytes(sqlite3_stmt *statement, int column);
