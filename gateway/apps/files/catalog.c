#include "gateway/apps/files/catalog.h"

#include <unistd.h>

#include "base/memory.h"

enum {
    BLOCK = 4096, /* A stretch of a sparse file may take this much more than its length. */
    LISTED = 1,
    ENDED = 2,
    FORGOTTEN = 4,
};

static const char schema[] =
    "CREATE TABLE files (entity INTEGER, sequence INTEGER, state INTEGER, flags INTEGER, path TEXT,"
    " kind INTEGER, stamp INTEGER, size INTEGER, seconds INTEGER, nanoseconds INTEGER, digest BLOB,"
    " checksum_type INTEGER, checksum INTEGER, spooled BLOB, mark_size INTEGER, mark_time INTEGER,"
    " heard INTEGER, problem TEXT, room INTEGER, previous_size INTEGER, previous_time INTEGER,"
    " PRIMARY KEY (entity, sequence));"
    "CREATE INDEX paths ON files (path) WHERE state != 3;"
    "CREATE INDEX spool ON files (heard, room) WHERE room > 0;"
    "CREATE TABLE parts (entity INTEGER, subject INTEGER, stamp INTEGER, part INTEGER,"
    " parts INTEGER, PRIMARY KEY (entity, subject, stamp, part)) WITHOUT ROWID";

bool cw_catalog_open(cw_sql *catalog, const cw_folder *folder, bool create, cw_error *error)
{
    char *path = cw_format("%s/" CW_FILES_OWN "/catalog.db", folder->path);
    bool opened = cw_sql_open(catalog, path, create ? schema : NULL, error);
    free(path);
    return opened;
}

void cw_record_clear(cw_record *record)
{
    free(record->entry.path);
    free(record->problem);
    cw_extents_free(&record->spooled);
    *record = (cw_record){.id = record->id};
}

static char *copy_text(sqlite3_stmt *row, int column)
{
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text ? cw_strdup(text) : NULL;
}

static void read_record(sqlite3_stmt *row, cw_record *record)
{
    uint64_t flags = cw_sql_number(row, 3);
    cw_span digest = cw_sql_bytes(row, 10), spooled = cw_sql_bytes(row, 13);
    *record = (cw_record){
        .id = {cw_sql_number(row, 0), cw_sql_number(row, 1)},
        .state = (cw_record_state)cw_sql_number(row, 2),
        .entry = {.path = copy_text(row, 4),
                  .kind = (cw_entry_kind)cw_sql_number(row, 5),
                  .stamp = cw_sql_number(row, 6),
                  .size = cw_sql_number(row, 7),
                  .modified = {sqlite3_column_int64(row, 8), sqlite3_column_int(row, 9)},
                  .has_digest = digest.size == sizeof(cw_digest)},
        .listed = flags & LISTED,
        .ended = flags & ENDED,
        .forgotten = flags & FORGOTTEN,
        .checksum_type = (unsigned)cw_sql_number(row, 11),
        .checksum = (uint32_t)cw_sql_number(row, 12),
        .mark = {cw_sql_number(row, 14), sqlite3_column_int64(row, 15)},
        .previous = {cw_sql_number(row, 19), sqlite3_column_int64(row, 20)},
        .heard = sqlite3_column_int64(row, 16),
        .problem = copy_text(row, 17),
    };
    if (record->entry.has_digest)
        memcpy(&record->entry.digest, digest.data, digest.size);
    for (; spooled.size >= sizeof(cw_extent); spooled = cw_span_after(spooled, sizeof(cw_extent)))
        cw_extents_add(&record->spooled,
                       (cw_extent){cw_load_be64(spooled.data), cw_load_be64(spooled.data + 8)});
}

bool cw_catalog_find(cw_sql *catalog, cw_transaction_id id, cw_record *record)
{
    sqlite3_stmt *row =
        cw_sql_query(catalog, "SELECT * FROM files WHERE entity = ? AND sequence = ?", "ii",
                     id.entity, id.sequence);
    if (!cw_sql_row(catalog, row))
        return false;
    read_record(row, record);
    sqlite3_reset(row);
    return true;
}

void cw_catalog_save(cw_sql *catalog, const cw_record *record)
{
    const cw_entry *entry = &record->entry;
    const cw_extents *spooled = &record->spooled;
    size_t packed_size = spooled->count * sizeof(cw_extent);
    uint8_t *packed = cw_alloc(packed_size + 1);
    for (size_t i = 0; i < spooled->count; i++) {
        cw_store_be64(packed + i * sizeof(cw_extent), spooled->items[i].start);
        cw_store_be64(packed + i * sizeof(cw_extent) + 8, spooled->items[i].end);
    }
    uint64_t flags = (record->listed ? LISTED : 0u) | (record->ended ? ENDED : 0u) |
                     (record->forgotten ? FORGOTTEN : 0u);
    cw_sql_run(catalog, "REPLACE INTO files VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
               "iiiisiiiiibiibiiisiii", record->id.entity, record->id.sequence,
               (uint64_t)record->state, flags, entry->path, (uint64_t)entry->kind, entry->stamp,
               entry->size, (int64_t)entry->modified.tv_sec, (int64_t)entry->modified.tv_nsec,
               (cw_span){entry->digest.bytes, entry->has_digest ? sizeof entry->digest : 0},
               (uint64_t)record->checksum_type, (uint64_t)record->checksum,
               (cw_span){packed, packed_size}, record->mark.size, record->mark.modified,
               record->heard, record->problem, spooled->size + (uint64_t)spooled->count * BLOCK,
               record->previous.size, record->previous.modified);
    free(packed);
}

static bool read_id(cw_sql *catalog, sqlite3_stmt *row, cw_transaction_id *id, cw_time *heard)
{
    if (!cw_sql_row(catalog, row))
        return false;
    *id = (cw_transaction_id){cw_sql_number(row, 0), cw_sql_number(row, 1)};
    if (heard)
        *heard = sqlite3_column_int64(row, 2);
    sqlite3_reset(row);
    return true;
}

bool cw_catalog_find_path(cw_sql *catalog, const char *path, cw_transaction_id *id)
{
    const char *query = "SELECT entity, sequence FROM files WHERE path = ? AND state != 3";
    return read_id(catalog, cw_sql_query(catalog, query, "s", path), id, NULL);
}

void cw_catalog_each(cw_sql *catalog, void (*visit)(void *context, const cw_record *record),
                     void *context)
{
    sqlite3_stmt *row = cw_sql_query(
        catalog, "SELECT * FROM files WHERE state != 3 AND flags & 4 = 0 ORDER BY path", "");
    while (cw_sql_row(catalog, row)) {
        cw_record record;
        read_record(row, &record);
        visit(context, &record);
        cw_record_clear(&record);
    }
}

cw_spool_use cw_catalog_spool_use(cw_sql *catalog)
{
    cw_spool_use use = {0};
    sqlite3_stmt *row = cw_sql_query(
        catalog, "SELECT count(*), sum(room) - max(room) FROM files WHERE room > 0", "");
    while (cw_sql_row(catalog, row)) {
        use.files = cw_sql_number(row, 0);
        use.bytes = cw_sql_number(row, 1);
    }
    const char *query =
        "SELECT entity, sequence, heard FROM files WHERE room > 0 ORDER BY heard LIMIT 1";
    read_id(catalog, cw_sql_query(catalog, query, ""), &use.stalest, &use.stalest_heard);
    return use;
}

void cw_catalog_prune(cw_sql *catalog, cw_time before)
{
    cw_sql_run(catalog,
               "DELETE FROM files WHERE heard < ? AND room = 0 AND (state = 3 OR path IS NULL)",
               "i", before);
}

void cw_catalog_note_part(cw_sql *catalog, uint64_t entity, const cw_manifest_heading *heading)
{
    cw_sql_run(catalog, "REPLACE INTO parts VALUES (?,?,?,?,?)", "iiiii", entity, heading->subject,
               heading->stamp, heading->part, heading->parts);
    cw_sql_run(catalog,
               "DELETE FROM parts WHERE entity = ?1 AND subject = ?2 AND stamp <"
               " (SELECT max(stamp) FROM parts WHERE entity = ?1 AND subject = ?2)",
               "ii", entity, heading->subject);
}

void cw_catalog_each_lacking(cw_sql *catalog,
                             void (*visit)(void *context, const cw_manifest_heading *heading),
                             void *context)
{
    sqlite3_stmt *row = cw_sql_query(catalog,
                                     "SELECT subject, stamp, count(*), max(parts) FROM parts"
                                     " GROUP BY entity, subject HAVING count(*) < max(parts)",
                                     "");
    while (cw_sql_row(catalog, row))
        visit(context, &(cw_manifest_heading){.subject = cw_sql_number(row, 0),
                                              .stamp = cw_sql_number(row, 1),
                                              .part = cw_sql_number(row, 2),
                                              .parts = cw_sql_number(row, 3)});
}

void cw_catalog_forget(cw_sql *catalog, cw_transaction_id id)
{
    cw_sql_run(catalog, "UPDATE files SET flags = flags | 4 WHERE entity = ? AND sequence = ?",
               "ii", id.entity, id.sequence);
}

void cw_catalog_forget_manifests(cw_sql *catalog)
{
    cw_sql_run(catalog, "DELETE FROM parts", "");
}

cw_mark cw_mark_of(const struct stat *status)
{
    uint64_t modified =
        (uint64_t)status->st_mtim.tv_sec * 1000000000 + (uint64_t)status->st_mtim.tv_nsec;
    /* With one more than the size, a zeroed mark matches no file. */
    return (cw_mark){(uint64_t)status->st_size + 1, (int64_t)modified};
}

bool cw_mark_matches(cw_mark mark, const struct stat *status)
{
    cw_mark found = cw_mark_of(status);
    return S_ISREG(status->st_mode) && found.size == mark.size && found.modified == mark.modified;
}

bool cw_record_describes(const cw_record *record, int file, cw_hasher *hashed)
{
    uint32_t sum = 0;
    if (!record->listed)
        cw_hasher_reset(hashed);
    bool read = cw_hasher_read(hashed, file, record->entry.size, record->checksum_type,
                               record->entry.has_digest ? NULL : &sum);
    cw_digest digest = cw_hasher_finish(hashed);
    if (record->entry.has_digest)
        return read && cw_digest_equal(&digest, &record->entry.digest);
    return read && (record->checksum_type == CW_CHECKSUM_NULL || sum == record->checksum);
}

bool cw_record_is_in_place(const cw_record *record, cw_folder *folder)
{
    struct stat status;
    if (!cw_folder_stat(folder, record->entry.path, &status))
        return false;
    if (record->entry.kind == CW_ENTRY_FOLDER)
        return S_ISDIR(status.st_mode);
    if (record->state == CW_RECORD_VERIFIED && cw_mark_matches(record->mark, &status))
        return true;
    if (!S_ISREG(status.st_mode) || (uint64_t)status.st_size != record->entry.size ||
        !record->entry.has_digest)
        return false;

    int file = cw_folder_read(folder, record->entry.path);
    bool same = file >= 0 && cw_record_describes(record, file, &(cw_hasher){0});
    if (file >= 0)
        close(file);
    return same;
}
