#include "gateway/store/schema.h"

#include <inttypes.h>

#include "base/memory.h"

enum {
    APPLICATION_ID = 0x43575359, /* "CWSY" */
};

/* Two tables, so that a restart reads only the small one. */
static const char schema[] =
    "CREATE TABLE bundles (id INTEGER PRIMARY KEY, size INTEGER NOT NULL,"
    " priority INTEGER NOT NULL, flags INTEGER NOT NULL, arrived INTEGER NOT NULL,"
    " expires INTEGER NOT NULL, fingerprint BLOB NOT NULL, destination BLOB NOT NULL,"
    " in_transit INTEGER NOT NULL);"
    "CREATE TABLE chunks (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, data BLOB NOT NULL);";

/* Format 2 adds these. They exist already if a migration failed only in its last sync. */
static const char later_schema[] =
    "CREATE TABLE IF NOT EXISTS progress (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL,"
    " sent BLOB NOT NULL, seal INTEGER NOT NULL DEFAULT 0);"
    "CREATE TABLE IF NOT EXISTS clock (id INTEGER PRIMARY KEY, now INTEGER NOT NULL,"
    " wall INTEGER NOT NULL, uptime INTEGER NOT NULL, boot INTEGER NOT NULL);"
    "CREATE TABLE IF NOT EXISTS departed (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL,"
    " ids BLOB NOT NULL);";

/*
 * Format 1 has times as the wall clock gave them. If that read before 2000 then and no longer does,
 * it has been corrected, and the bundle counts as arriving now. Parameter 1 is the present time.
 */
#define IN_2000 "946684800000000"
#define WAS_CORRECTED "(arrived >= 0 AND arrived < " IN_2000 " AND ?1 >= " IN_2000 ")"
#define TRUE_ARRIVAL "iif(" WAS_CORRECTED ", ?1, arrived)"
#define TRUE_EXPIRY \
    "iif(" WAS_CORRECTED " AND expires < " IN_2000 ", expires - arrived + ?1, expires)"

static bool create_tables(cw_sqlite *sqlite, cw_error *error)
{
    char *sql = cw_format("PRAGMA page_size = 8192; BEGIN; PRAGMA application_id = %d;"
                          "PRAGMA user_version = %d; %s %s COMMIT;",
                          APPLICATION_ID, CW_SCHEMA_FORMAT, schema, later_schema);
    bool created = cw_sqlite_execute(sqlite, sql, error);
    free(sql);
    return created;
}

bool cw_schema_check(cw_sqlite *sqlite, int64_t *found, cw_error *error)
{
    int64_t tables, application, format;
    if (!cw_sqlite_query(sqlite, "SELECT count(*) FROM sqlite_schema", &tables, error) ||
        !cw_sqlite_query(sqlite, "PRAGMA application_id", &application, error) ||
        !cw_sqlite_query(sqlite, "PRAGMA user_version", &format, error))
        return false;
    *found = format ? format : CW_SCHEMA_FORMAT;
    if (tables == 0 && application == 0 && format == 0)
        return create_tables(sqlite, error);
    if (application != APPLICATION_ID || format < 1)
        return cw_fail(error, "it is not a Causeway store; give this gateway its own state_dir");
    if (format > CW_SCHEMA_FORMAT)
        return cw_fail(error,
                       "it has format %" PRId64 ", from a newer Causeway, and this one reads "
                       "format %d; run the newer release",
                       format, CW_SCHEMA_FORMAT);
    return true;
}

static bool correct_times(cw_sqlite *sqlite, cw_time wall, cw_error *error)
{
    sqlite3_stmt *update = NULL;
    if (!cw_sqlite_prepare(sqlite,
                           "UPDATE bundles SET arrived = " TRUE_ARRIVAL ", expires = " TRUE_EXPIRY
                           " WHERE " WAS_CORRECTED,
                           &update, error))
        return false;
    sqlite3_bind_int64(update, 1, wall);
    bool done = cw_sqlite_run(sqlite, update, error);
    sqlite3_finalize(update);
    return done;
}

bool cw_schema_migrate(cw_sqlite *sqlite, cw_time wall, cw_error *error)
{
    bool done = cw_sqlite_execute(sqlite, "BEGIN", error) &&
                cw_sqlite_execute(sqlite, later_schema, error) &&
                correct_times(sqlite, wall, error) &&
                cw_sqlite_execute(sqlite, "PRAGMA user_version = 2", error);
    return cw_sqlite_end(sqlite, done, error);
}

bool cw_schema_select_bundles(cw_sqlite *sqlite, int64_t format, cw_time wall,
                              sqlite3_stmt **select, cw_error *error)
{
    if (format > 1)
        return cw_sqlite_prepare(sqlite, "SELECT * FROM bundles ORDER BY id", select, error);
    if (!cw_sqlite_prepare(sqlite,
                           "SELECT id, size, priority, flags, " TRUE_ARRIVAL ", " TRUE_EXPIRY
                           ", fingerprint, destination, in_transit FROM bundles ORDER BY id",
                           select, error))
        return false;
    sqlite3_bind_int64(*select, 1, wall);
    return true;
}
