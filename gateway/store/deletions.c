#include "gateway/store/deletions.h"

#include "base/memory.h"
#include "bundle/crc.h"

enum {
    ID_SIZE = 8,
    ROW_OVERHEAD = 128,
};

enum {
    DELETE_BUNDLES,
    DELETE_CHUNKS,
    FREE_PAGES,
    DELETE_PROGRESS, /* from here on they need format 2 */
    ANY_PROGRESS,
    INSERT_DEPARTED,
    DELETE_DEPARTED,
};

static const char *const statement_texts[CW_DELETIONS_STATEMENTS] = {
    [DELETE_BUNDLES] = "DELETE FROM bundles WHERE id BETWEEN ? AND ?",
    [DELETE_CHUNKS] = "DELETE FROM chunks WHERE id BETWEEN ? AND ?",
    [FREE_PAGES] = "PRAGMA freelist_count",
    [DELETE_PROGRESS] = "DELETE FROM progress WHERE id BETWEEN ? AND ?",
    [ANY_PROGRESS] = "SELECT 1 FROM progress LIMIT 1",
    [INSERT_DEPARTED] = "INSERT OR REPLACE INTO departed VALUES (?, ?, ?)",
    [DELETE_DEPARTED] =
        "DELETE FROM departed WHERE id IN (SELECT id FROM departed WHERE id <= ? LIMIT ?)",
};

void cw_deletions_free(cw_deletions *deletions)
{
    for (size_t i = 0; i < CW_DELETIONS_STATEMENTS; i++)
        sqlite3_finalize(deletions->statements[i]);
    free(deletions->ids);
}

bool cw_deletions_prepare(cw_deletions *deletions, int64_t format, cw_error *error)
{
    for (size_t i = 0; i < (format == 1 ? DELETE_PROGRESS : CW_DELETIONS_STATEMENTS); i++)
        if (!cw_sqlite_prepare(deletions->sqlite, statement_texts[i], &deletions->statements[i],
                               error))
            return false;
    return deletions->page_size ||
           cw_sqlite_query(deletions->sqlite, "PRAGMA page_size", &deletions->page_size, error);
}

/* The list in memory */

static void make_room_for(cw_deletions *deletions, size_t count)
{
    if (deletions->first && deletions->first >= deletions->end / 2) {
        deletions->end -= deletions->first;
        memmove(deletions->ids, deletions->ids + deletions->first,
                deletions->end * sizeof *deletions->ids);
        deletions->first = 0;
    }
    deletions->ids = cw_grow(deletions->ids, &deletions->capacity, deletions->end + count,
                             sizeof *deletions->ids);
}

/* It works from the back, where most of the new IDs belong. */
static void merge(cw_deletions *deletions, const int64_t *rising, size_t count)
{
    make_room_for(deletions, count);
    int64_t *ids = deletions->ids;
    size_t old = deletions->end;
    for (size_t to = deletions->end += count; count;) {
        bool moves = old > deletions->first && ids[old - 1] > rising[count - 1];
        ids[--to] = moves ? ids[--old] : rising[--count];
    }
}

static bool is_rising(const int64_t *ids, size_t count)
{
    for (size_t i = 1; i < count; i++)
        if (ids[i] < ids[i - 1])
            return false;
    return true;
}

static void load_row(cw_deletions *deletions, sqlite3_stmt *select)
{
    cw_span blob = cw_sqlite_bytes(select, 2);
    size_t count = blob.size / ID_SIZE;
    if (!count || blob.size % ID_SIZE ||
        cw_crc(CW_CRC_32C, 0, blob) != sqlite3_column_int64(select, 1))
        return;
    int64_t *ids = cw_resize(NULL, count, sizeof *ids);
    for (size_t i = 0; i < count; i++)
        ids[i] = (int64_t)cw_load_be64(blob.data + i * ID_SIZE);
    if (is_rising(ids, count) && ids[0] > 0 && ids[count - 1] < CW_BUNDLE_ID_LIMIT &&
        ids[count - 1] == sqlite3_column_int64(select, 0))
        merge(deletions, ids, count);
    free(ids);
}

bool cw_deletions_load(cw_deletions *deletions, cw_error *error)
{
    sqlite3_stmt *select = NULL;
    if (!cw_sqlite_prepare(deletions->sqlite, "SELECT * FROM departed ORDER BY id", &select, error))
        return false;
    int step;
    while ((step = sqlite3_step(select)) == SQLITE_ROW)
        load_row(deletions, select);
    /* A row that was missed could later take a new bundle with one of its IDs for departed. */
    bool complete = step == SQLITE_DONE || cw_sqlite_fail(deletions->sqlite, error);
    sqlite3_finalize(select);
    return complete;
}

void cw_deletions_settle(cw_deletions *deletions, bool committed)
{
    if (committed)
        deletions->first += deletions->purged;
    if (committed && deletions->noted)
        merge(deletions, deletions->noted->deletions, deletions->noted->deletion_count);
    if (deletions->first == deletions->end) {
        free(deletions->ids);
        deletions->ids = NULL;
        deletions->first = deletions->end = deletions->capacity = 0;
    }
    deletions->purged = 0;
    deletions->noted = NULL;
}

/* The file */

static bool run_with(cw_deletions *deletions, int statement, int64_t first, int64_t second,
                     cw_error *error)
{
    sqlite3_bind_int64(deletions->statements[statement], 1, first);
    sqlite3_bind_int64(deletions->statements[statement], 2, second);
    return cw_sqlite_run(deletions->sqlite, deletions->statements[statement], error);
}

static bool has_progress(cw_deletions *deletions)
{
    sqlite3_stmt *select = deletions->statements[ANY_PROGRESS];
    if (!select)
        return false;
    bool any = sqlite3_step(select) != SQLITE_DONE;
    sqlite3_reset(select);
    return any;
}

/* One statement deletes a whole run of neighbors. */
static bool delete_rows(cw_deletions *deletions, const int64_t *ids, size_t count, cw_error *error)
{
    bool with_progress = count && has_progress(deletions);
    for (size_t i = 0; i < count; i++) {
        int64_t first = ids[i], last = first;
        while (i + 1 < count && ids[i + 1] == last + 1)
            last = ids[++i];
        if (!run_with(deletions, DELETE_BUNDLES, first, last, error) ||
            !run_with(deletions, DELETE_CHUNKS, first * CW_CHUNKS_PER_BUNDLE,
                      (last + 1) * CW_CHUNKS_PER_BUNDLE - 1, error) ||
            (with_progress && !run_with(deletions, DELETE_PROGRESS, first, last, error)))
            return false;
    }
    return true;
}

static int64_t free_bytes(cw_deletions *deletions)
{
    sqlite3_stmt *pragma = deletions->statements[FREE_PAGES];
    int64_t pages = sqlite3_step(pragma) == SQLITE_ROW ? sqlite3_column_int64(pragma, 0) : 0;
    sqlite3_reset(pragma);
    return pages * deletions->page_size;
}

bool cw_deletions_purge(cw_deletions *deletions, size_t count, cw_error *error)
{
    int64_t enough = free_bytes(deletions) + CW_BATCH_BYTES;
    size_t left = deletions->end - deletions->first, *purged = &deletions->purged;
    for (count = CW_MIN(count, left); *purged < count && free_bytes(deletions) < enough;) {
        size_t step = CW_MIN(count - *purged, CW_DELETIONS_AT_ONCE);
        if (!delete_rows(deletions, deletions->ids + deletions->first + *purged, step, error))
            return false;
        *purged += step;
    }
    /* A row of `departed` has its highest ID as its own. The limit keeps the journal small. */
    int64_t done = *purged < left ? deletions->ids[deletions->first + *purged] - 1 : INT64_MAX;
    return run_with(deletions, DELETE_DEPARTED, done, (int64_t)*purged, error);
}

static bool note(cw_deletions *deletions, const cw_changes *changes, cw_error *error)
{
    size_t count = changes->deletion_count;
    uint8_t *blob = cw_resize(NULL, count, ID_SIZE);
    for (size_t i = 0; i < count; i++)
        cw_store_be64(blob + i * ID_SIZE, (uint64_t)changes->deletions[i]);
    sqlite3_stmt *insert = deletions->statements[INSERT_DEPARTED];
    sqlite3_bind_int64(insert, 1, changes->deletions[count - 1]);
    sqlite3_bind_int64(insert, 2, cw_crc(CW_CRC_32C, 0, (cw_span){blob, count * ID_SIZE}));
    sqlite3_bind_blob64(insert, 3, blob, count * ID_SIZE, SQLITE_STATIC);
    bool done = cw_sqlite_run(deletions->sqlite, insert, error);
    free(blob);
    deletions->noted = changes;
    return done;
}

bool cw_deletions_leave_room(cw_deletions *deletions, const cw_changes *changes)
{
    /* A bundle's last page may stay half empty, and each page has a header. */
    int64_t room = 0;
    for (size_t i = 0; i < changes->insertion_count; i++) {
        int64_t size = (int64_t)changes->insertions[i].row.size + ROW_OVERHEAD;
        room += size + CW_MIN(size, deletions->page_size) + size / 128;
    }
    return !room || free_bytes(deletions) >= room;
}

bool cw_deletions_apply(cw_deletions *deletions, const cw_changes *changes, cw_error *error)
{
    if (changes->deletion_count > CW_DELETIONS_AT_ONCE && deletions->statements[INSERT_DEPARTED] &&
        is_rising(changes->deletions, changes->deletion_count) &&
        cw_deletions_leave_room(deletions, changes))
        return note(deletions, changes, error);
    return delete_rows(deletions, changes->deletions, changes->deletion_count, error);
}
