/*
 * The store's baseline: rows of one blob go into SQLite in synced batches, and are then read,
 * compared and deleted.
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

static sqlite3_stmt *prepare(sqlite3 *database, const char *sql)
{
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(database, sql, -1, &statement, NULL) != SQLITE_OK)
        bench_die(sql, sqlite3_errmsg(database));
    return statement;
}

/* Runs `change` for each ID of a batch, which is as large as the store's. */
static void change_batch(sqlite3_stmt *change, uint64_t first, uint64_t count)
{
    sqlite3 *database = sqlite3_db_handle(change);
    execute(database, "BEGIN");
    for (uint64_t id = first; id < CW_MIN(count, first + CW_BATCH_BUNDLES); id++) {
        sqlite3_bind_int64(change, 1, (int64_t)id);
        if (sqlite3_step(change) != SQLITE_DONE)
            bench_die(sqlite3_sql(change), sqlite3_errmsg(database));
        sqlite3_reset(change);
    }
    execute(database, "COMMIT");
}

static void fill(sqlite3 *database, uint64_t count, cw_span blob)
{
    sqlite3_stmt *insert = prepare(database, "INSERT INTO bundles VALUES (?, ?)");
    sqlite3_bind_blob64(insert, 2, blob.data, blob.size, SQLITE_STATIC);
    for (uint64_t id = 0; id < count; id += CW_BATCH_BUNDLES)
        change_batch(insert, id, count);
    sqlite3_finalize(insert);
}

static void drain(sqlite3 *database, uint64_t count, cw_span blob)
{
    sqlite3_stmt *select = prepare(database, "SELECT data FROM bundles ORDER BY id LIMIT ?");
    sqlite3_stmt *delete = prepare(database, "DELETE FROM bundles WHERE id = ?");
    sqlite3_bind_int64(select, 1, CW_BATCH_BUNDLES);
    uint64_t intact = 0;
    for (uint64_t id = 0; id < count; id += CW_BATCH_BUNDLES) {
        while (sqlite3_step(select) == SQLITE_ROW) {
            const uint8_t *data = sqlite3_column_blob(select, 0);
            intact += cw_span_equal((cw_span){data, (size_t)sqlite3_column_bytes(select, 0)}, blob);
        }
        sqlite3_reset(select);
        change_batch(delete, id, count);
    }
    if (intact != count)
        bench_die("a row", "it came back damaged");
    sqlite3_finalize(select);
    sqlite3_finalize(delete);
}

int main(int argc, char **argv)
{
    (void)argc;
    uint64_t count = bench_size(argv, "count", 100000);
    size_t size = cw_saturate_size(bench_size(argv, "size", 1000));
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
    fill(database, count, (cw_span){blob, size});
    drain(database, count, (cw_span){blob, size});
    printf("{\"seconds\": %.6f}\n", (double)(cw_ticks_now() - start) / CW_SECOND);
    sqlite3_close(database);
    free(blob);
    return EXIT_SUCCESS;
}
