#include "tests/unit/gateway/fixture.h"

#include <sqlite3.h>
#include <stdio.h>
#include <unistd.h>

char store_path[64], journal_path[64];
cw_database *database;
restored_row restored[ROWS_MAX];
size_t restored_count;

static char folder[32];

void make_folder(void)
{
    snprintf(folder, sizeof folder, "/tmp/causeway-store-XXXXXX");
    REQUIRE(mkdtemp(folder));
    snprintf(store_path, sizeof store_path, "%s/store.db", folder);
    snprintf(journal_path, sizeof journal_path, "%s/store.db-journal", folder);
}

void remove_store(void)
{
    close_store();
    unlink(store_path);
    unlink(journal_path);
}

void remove_folder(void)
{
    remove_store();
    ck_assert_int_eq(rmdir(folder), 0);
}

static void on_row(void *context, const cw_row *row, const cw_ranges *sent)
{
    (void)context;
    REQUIRE(restored_count < ROWS_MAX);
    restored_row *it = &restored[restored_count++];
    *it = (restored_row){*row};
    it->row.destination = NULL;
    snprintf(it->destination, sizeof it->destination, "%.31s",
             cw_eid_format(row->destination).text);
    for (size_t i = 0; i < sent->count; i++) {
        size_t length = strlen(it->sent);
        snprintf(it->sent + length, sizeof it->sent - length, "%s%u-%u", i ? " " : "",
                 sent->items[i].start, sent->items[i].end);
    }
}

void open_store(cw_time wall)
{
    close_store();
    restored_count = 0;
    cw_error error;
    database = cw_database_open(store_path, wall, on_row, NULL, &error);
    if (!database)
        ck_abort_msg("%s", error.message);
}

void close_store(void)
{
    if (database)
        cw_database_close(database);
    database = NULL;
}

static int keep_value(void *value, int count, char **texts, char **names)
{
    (void)count, (void)names;
    *(int64_t *)value = strtoll(texts[0], NULL, 10);
    return 0;
}

int64_t run_sql(const char *sql)
{
    close_store();
    sqlite3 *sqlite;
    int64_t value = 0;
    if (sqlite3_open(store_path, &sqlite) || sqlite3_exec(sqlite, sql, keep_value, &value, NULL))
        ck_abort_msg("%s: %s", sql, sqlite3_errmsg(sqlite));
    sqlite3_close(sqlite);
    return value;
}

cw_insertion sample(int64_t id, uint32_t size)
{
    static const cw_eid destination = {CW_EID_DTN, .dtn = {"far", "inbox", 3, 5}};
    uint64_t state = (uint64_t)id;
    cw_buffer *bytes = cw_buffer_new(size);
    test_random_fill(&state, bytes->data, bytes->size = size);
    return (cw_insertion){{id, size, CW_PRIORITY_NORMAL, .destination = &destination}, bytes};
}

bool reads_as_sample(int64_t id, uint32_t size)
{
    cw_buffer *read = cw_database_read(database, id, size, NULL), *made = sample(id, size).bytes;
    bool same = read && cw_span_equal(cw_buffer_span(read), cw_buffer_span(made));
    cw_buffer_release(read);
    cw_buffer_release(made);
    return same;
}

void commit(cw_changes changes)
{
    cw_error error;
    if (!cw_database_commit(database, &changes, &error))
        ck_abort_msg("%s", error.message);
}
