/*
 * The store's baseline: rows of one blob go into SQLite in synced batches, and then out again.
 *
 *     bare_sqlite path=FILE count=N size=BYTES
 */
#include <sqlite3.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/random.h"
#include "bench/support/words.h"
#include "gateway/store/batch.h"

static void execute(sqlite3 *database, const char *sql)
{
    if (sqlite3_exec(database, sql, NULL, NULL, NULL) != SQLITE_OK)
        bench_die(sql, sqlite3_errmsg(database));
}

/* Runs `sql` for each ID, in batches as large as the store's. */
static void for_each_row(sqlite3 *database, const char *sql, uint64_t count, cw_span blob)
{
    sqlite3_stmt *statement;
    sqlite3_prepare_v2(database, sql, -1, &statement, NULL);
    for (uint64_t id = 0; id < count;) {
        execute(database, "BEGIN");
        for (uint64_t end = CW_MIN(count, id + CW_BATCH_BUNDLES); id < end; id++) {
            sqlite3_bind_int64(statement, 1, (int64_t)id);
            if (blob.size)
                sqlite3_bind_blob64(statement, 2, blob.data, blob.size, SQLITE_STATIC);
            if (sqlite3_step(statement) != SQLITE_DONE)
                bench_die(sql, sqlite3_errmsg(database));
            sqlite3_reset(statement);
        }
        execute(database, "COMMIT");
    }
    sqlite3_finalize(statement);
}

int main(int argc, char **argv)
{
    (void)argc;
    uint64_t count = bench_size(argv, "count", 100000);
    size_t size = bench_size(argv, "size", 1000);
    uint8_t *blob = cw_alloc(size);
    cw_random_bytes(blob, size);

    sqlite3 *database;
    if (sqlite3_open(bench_word(argv, "path"), &database) != SQLITE_OK)
        bench_die("path", sqlite3_errmsg(database));
    execute(database, "PRAGMA page_size = 8192; PRAGMA locking_mode = EXCLUSIVE;"
                      "PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL;"
                      "PRAGMA secure_delete = OFF; PRAGMA cache_size = -8192;"
                      "CREATE TABLE bundles (id INTEGER PRIMARY KEY, data BLOB)");
    puts("ready");
    fflush(stdout);

    cw_ticks start = cw_ticks_now();
    for_each_row(database, "INSERT INTO bundles VALUES (?, ?)", count, (cw_span){blob, size});
    for_each_row(database, "DELETE FROM bundles WHERE id = ?", count, (cw_span){0});
    printf("{\"seconds\": %.6f}\n", (double)(cw_ticks_now() - start) / CW_SECOND);
    sqlite3_close(database);
    free(blob);
    return EXIT_SUCCESS;
}
