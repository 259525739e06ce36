#include "gateway/apps/files/sql.h"

#include <stdarg.h>

#include "base/memory.h"

enum {
    FORMAT = 1,
    LOCK_WAIT_MS = 60000,
};

static bool check(cw_sql *sql, int result)
{
    if (result != SQLITE_OK && !sql->failed) {
        sql->failed = true;
        cw_error_set(&sql->cause, "%s", sqlite3_errmsg(sql->handle));
    }
    return !sql->failed;
}

static bool execute(cw_sql *sql, const char *text)
{
    return !sql->failed && check(sql, sqlite3_exec(sql->handle, text, NULL, NULL, NULL));
}

bool cw_sql_open(cw_sql *sql, const char *path, const char *schema, cw_error *error)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOFOLLOW | SQLITE_OPEN_NOMUTEX |
                (schema ? SQLITE_OPEN_CREATE : 0);
    uint64_t format = 0;
    if (check(sql, sqlite3_open_v2(path, &sql->handle, flags, NULL))) {
        /* While the log's files stay, a user who may only read the folder can read the records. */
        sqlite3_file_control(sql->handle, NULL, SQLITE_FCNTL_PERSIST_WAL, &(int){1});
        sqlite3_busy_timeout(sql->handle, LOCK_WAIT_MS);
        for (sqlite3_stmt *row = cw_sql_query(sql, "PRAGMA user_version", "");
             cw_sql_row(sql, row);)
            format = cw_sql_number(row, 0);
    }
    if (format > FORMAT)
        return cw_fail(error, "%s was written by a later release", path);
    execute(sql, "PRAGMA synchronous = FULL; PRAGMA cache_size = -16384");
    if (schema && format == 0) {
        execute(sql, "PRAGMA journal_mode = WAL; BEGIN");
        execute(sql, schema);
        execute(sql, "PRAGMA user_version = 1; COMMIT");
    }
    return !sql->failed || cw_fail(error, "cannot open %s: %s", path, sql->cause.message);
}

void cw_sql_close(cw_sql *sql)
{
    for (size_t i = 0; i < CW_COUNT(sql->prepared); i++)
        sqlite3_finalize(sql->prepared[i].statement);
    sqlite3_close(sql->handle);
    *sql = (cw_sql){0};
}

static sqlite3_stmt *prepare(cw_sql *sql, const char *text)
{
    struct cw_sql_prepared *it = sql->prepared;
    while (it->text && it->text != text)
        if (++it == sql->prepared + CW_COUNT(sql->prepared))
            abort();
    if (!it->text && check(sql, sqlite3_prepare_v2(sql->handle, text, -1, &it->statement, NULL)))
        it->text = text;
    return it->statement;
}

sqlite3_stmt *cw_sql_query(cw_sql *sql, const char *text, const char *types, ...)
{
    sqlite3_stmt *statement = sql->failed ? NULL : prepare(sql, text);
    if (!statement)
        return NULL;
    sqlite3_reset(statement);
    if (!sqlite3_stmt_readonly(statement) && sqlite3_get_autocommit(sql->handle))
        execute(sql, "BEGIN IMMEDIATE");

    va_list arguments;
    va_start(arguments, types);
    for (int at = 1; *types; types++, at++) {
        if (*types == 'i') {
            sqlite3_bind_int64(statement, at, va_arg(arguments, int64_t));
        } else if (*types == 's') {
            sqlite3_bind_text(statement, at, va_arg(arguments, const char *), -1, SQLITE_STATIC);
        } else {
            cw_span bytes = va_arg(arguments, cw_span);
            sqlite3_bind_blob64(statement, at, bytes.data, bytes.size, SQLITE_STATIC);
        }
    }
    va_end(arguments);
    return statement;
}

bool cw_sql_row(cw_sql *sql, sqlite3_stmt *statement)
{
    if (sql->failed)
        return false;
    int result = sqlite3_step(statement);
    if (result != SQLITE_ROW && result != SQLITE_DONE)
        check(sql, result);
    return result == SQLITE_ROW;
}

bool cw_sql_commit(cw_sql *sql, cw_error *error)
{
    if (!sqlite3_get_autocommit(sql->handle))
        execute(sql, "COMMIT");
    return !sql->failed || cw_fail(error, "cannot use %s: %s",
                                   sqlite3_db_filename(sql->handle, "main"), sql->cause.message);
}
