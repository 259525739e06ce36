#include "gateway/store/sqlite.h"

#include <string.h>

bool cw_sqlite_fail(cw_sqlite *sqlite, cw_error *error)
{
    int code = sqlite3_errcode(sqlite->handle), cause = sqlite3_system_errno(sqlite->handle);
    if (code == SQLITE_FULL)
        return cw_fail(error, "the disk is full");
    if (code == SQLITE_BUSY)
        return cw_fail(error, "another program has it open");
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) {
        sqlite->met_damage = true;
        return cw_fail(error, "it is corrupt (%s); move it aside to start with an empty store",
                       sqlite3_errmsg(sqlite->handle));
    }
    if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause)
        return cw_fail(error, "%s", strerror(cause));
    return cw_fail(error, "%s", sqlite3_errmsg(sqlite->handle));
}

bool cw_sqlite_execute(cw_sqlite *sqlite, const char *sql, cw_error *error)
{
    return sqlite3_exec(sqlite->handle, sql, NULL, NULL, NULL) == SQLITE_OK ||
           cw_sqlite_fail(sqlite, error);
}

bool cw_sqlite_prepare(cw_sqlite *sqlite, const char *sql, sqlite3_stmt **statement,
                       cw_error *error)
{
    return *statement ||
           sqlite3_prepare_v2(sqlite->handle, sql, -1, statement, NULL) == SQLITE_OK ||
           cw_sqlite_fail(sqlite, error);
}

bool cw_sqlite_run(cw_sqlite *sqlite, sqlite3_stmt *statement, cw_error *error)
{
    bool done = sqlite3_step(statement) == SQLITE_DONE || cw_sqlite_fail(sqlite, error);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement); /* blobs are lent, and must last while they are bound */
    return done;
}

bool cw_sqlite_query(cw_sqlite *sqlite, const char *sql, int64_t *value, cw_error *error)
{
    sqlite3_stmt *statement = NULL;
    if (!cw_sqlite_prepare(sqlite, sql, &statement, error))
        return false;
    bool found = sqlite3_step(statement) == SQLITE_ROW || cw_sqlite_fail(sqlite, error);
    *value = found ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return found;
}

cw_span cw_sqlite_bytes(sqlite3_stmt *statement, int column)
{
    const uint8_t *data = sqlite3_column_blob(statement, column);
    return (cw_span){data, (size_t)sqlite3_column_bytes(statement, column)};
}

bool cw_sqlite_end(cw_sqlite *sqlite, bool succeeded, cw_error *error)
{
    if (succeeded && cw_sqlite_execute(sqlite, "COMMIT", error))
        return true;
    /* After some failures SQLite has rolled back already, and this one fails harmlessly. */
    cw_sqlite_execute(sqlite, "ROLLBACK", NULL);
    return false;
}
