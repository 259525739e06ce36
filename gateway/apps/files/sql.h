/*
 * The SQLite file in which one end of a transfer keeps its records. The first failure sticks: later
 * statements do nothing, and cw_sql_commit reports it.
 */
#pragma once

#include <sqlite3.h>

#include "base/error.h"
#include "base/span.h"

enum {
    CW_SQL_STATEMENTS_MAX = 32
};

typedef struct cw_sql {
    sqlite3 *handle;
    struct cw_sql_prepared {
        const char *text;
        sqlite3_stmt *statement;
    } prepared[CW_SQL_STATEMENTS_MAX];
    bool failed;
    cw_error cause;
} cw_sql;

/* `sql` starts zeroed. The file is created if `schema` is given. Close it even after a failure. */
bool cw_sql_open(cw_sql *sql, const char *path, const char *schema, cw_error *error);

/* What was not committed is undone. */
void cw_sql_close(cw_sql *sql);

/*
 * Readies the statement `text`, which is a literal, with an argument for each letter of `types`: i
 * is a 64-bit integer, s a string or NULL, and b a cw_span. They must outlast the last cw_sql_row.
 */
sqlite3_stmt *cw_sql_query(cw_sql *sql, const char *text, const char *types, ...);

/* Runs a statement up to its next row. A caller that leaves before the last calls sqlite3_reset. */
bool cw_sql_row(cw_sql *sql, sqlite3_stmt *statement);

#define cw_sql_run(sql, ...) cw_sql_row(sql, cw_sql_query(sql, __VA_ARGS__))

/* Makes all changes since the last call durable. */
bool cw_sql_commit(cw_sql *sql, cw_error *error);

static inline uint64_t cw_sql_number(sqlite3_stmt *row, int column)
{
    return (uint64_t)sqlite3_column_int64(row, column);
}

static inline cw_span cw_sql_bytes(sqlite3_stmt *row, int column)
{
    const uint8_t *data = sqlite3_column_blob(row, column);
    return (cw_span){data, (size_t)sqlite3_column_bytes(row, column)};
}
