#include "gateway/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <unistd.h>

#include "base/memory.h"
#include "bundle/crc.h"
#include "eid/wire.h"

enum {
    APPLICATION_ID = 0x43575359, /* "CWSY" */
    CHUNK_SIZE = 1 << 20,        /* keeps SQLite's own copies small, whatever the bundle's size */
    CHUNKS_PER_BUNDLE = 4096,
    RANGE_SIZE = 8,
    JOURNAL_RESERVE = 1 << 20,
};

/*
 * A rollback journal rather than a write-ahead log: new bundles are written once, not twice, and a
 * journal that is kept at its size lets deletions through when the disk is full. A log that cannot
 * be checkpointed for lack of room would block the very deletions that make room.
 */
static const char settings[] = "PRAGMA journal_mode = PERSIST;"
                               "PRAGMA journal_size_limit = 16777216;"
                               "PRAGMA synchronous = FULL;"
                               "PRAGMA secure_delete = OFF;"
                               "PRAGMA temp_store = MEMORY;"
                               "PRAGMA cache_size = -8192;"
                               "BEGIN EXCLUSIVE; COMMIT;"; /* takes the lock, which is then kept */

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
    " wall INTEGER NOT NULL, uptime INTEGER NOT NULL, boot INTEGER NOT NULL);";

/*
 * Format 1 has times as the wall clock gave them. If that read before 2000 then and no longer does,
 * it has been corrected, and the bundle counts as arriving now. Parameter 1 is the present time.
 */
#define IN_2000 "946684800000000"
#define WAS_CORRECTED "(arrived >= 0 AND arrived < " IN_2000 " AND ?1 >= " IN_2000 ")"
#define TRUE_ARRIVAL "iif(" WAS_CORRECTED ", ?1, arrived)"
#define TRUE_EXPIRY \
    "iif(" WAS_CORRECTED " AND expires < " IN_2000 ", expires - arrived + ?1, expires)"

enum {
    INSERT_BUNDLE,
    INSERT_CHUNK,
    DELETE_BUNDLE,
    DELETE_CHUNKS,
    SELECT_CHUNK,
    INSERT_PROGRESS, /* from here on they need format 2 */
    DELETE_PROGRESS,
    ANY_PROGRESS,
    INSERT_ANCHOR,
    STATEMENTS
};

static const char *const statement_texts[STATEMENTS] = {
    [INSERT_BUNDLE] = "INSERT OR REPLACE INTO bundles VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [INSERT_CHUNK] = "INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)",
    [DELETE_BUNDLE] = "DELETE FROM bundles WHERE id BETWEEN ? AND ?",
    [DELETE_CHUNKS] = "DELETE FROM chunks WHERE id BETWEEN ? AND ?",
    [SELECT_CHUNK] = "SELECT crc, data FROM chunks WHERE id = ?",
    [INSERT_PROGRESS] = "INSERT OR REPLACE INTO progress VALUES (?, ?, ?, ?)",
    [DELETE_PROGRESS] = "DELETE FROM progress WHERE id BETWEEN ? AND ?",
    [ANY_PROGRESS] = "SELECT 1 FROM progress LIMIT 1",
    [INSERT_ANCHOR] = "INSERT OR REPLACE INTO clock VALUES (1, ?, ?, ?, ?)",
};

struct cw_database {
    sqlite3 *sqlite;
    sqlite3_stmt *statements[STATEMENTS];
    int64_t format;
    cw_time opened;
    bool met_damage; /* in the latest commit */
};

static bool fail(cw_database *database, cw_error *error)
{
    int code = sqlite3_errcode(database->sqlite), cause = sqlite3_system_errno(database->sqlite);
    if (code == SQLITE_FULL)
        return cw_fail(error, "the disk is full");
    if (code == SQLITE_BUSY)
        return cw_fail(error, "another program has it open");
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) {
        database->met_damage = true;
        return cw_fail(error, "it is corrupt (%s); move it aside to start with an empty store",
                       sqlite3_errmsg(database->sqlite));
    }
    if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause)
        return cw_fail(error, "%s", strerror(cause));
    return cw_fail(error, "%s", sqlite3_errmsg(database->sqlite));
}

static bool execute(cw_database *database, const char *sql, cw_error *error)
{
    return sqlite3_exec(database->sqlite, sql, NULL, NULL, NULL) == SQLITE_OK ||
           fail(database, error);
}

static bool prepare(cw_database *database, const char *sql, sqlite3_stmt **statement,
                    cw_error *error)
{
    return sqlite3_prepare_v2(database->sqlite, sql, -1, statement, NULL) == SQLITE_OK ||
           fail(database, error);
}

static bool run(cw_database *database, sqlite3_stmt *statement, cw_error *error)
{
    bool done = sqlite3_step(statement) == SQLITE_DONE || fail(database, error);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement); /* blobs are lent, and must last while they are bound */
    return done;
}

static bool query(cw_database *database, const char *sql, int64_t *value, cw_error *error)
{
    sqlite3_stmt *statement;
    if (!prepare(database, sql, &statement, error))
        return false;
    bool found = sqlite3_step(statement) == SQLITE_ROW || fail(database, error);
    *value = found ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return found;
}

static cw_span column_bytes(sqlite3_stmt *statement, int column)
{
    const uint8_t *data = sqlite3_column_blob(statement, column);
    return (cw_span){data, (size_t)sqlite3_column_bytes(statement, column)};
}

static bool create_tables(cw_database *database, cw_error *error)
{
    char *sql = cw_format("PRAGMA page_size = 8192; BEGIN; PRAGMA application_id = %d;"
                          "PRAGMA user_version = %d; %s %s COMMIT;",
                          APPLICATION_ID, CW_DATABASE_FORMAT, schema, later_schema);
    database->format = CW_DATABASE_FORMAT;
    bool created = execute(database, sql, error);
    free(sql);
    return created;
}

static bool check_format(cw_database *database, cw_error *error)
{
    int64_t tables, application, format;
    if (!query(database, "SELECT count(*) FROM sqlite_schema", &tables, error) ||
        !query(database, "PRAGMA application_id", &application, error) ||
        !query(database, "PRAGMA user_version", &format, error))
        return false;
    if (tables == 0 && application == 0 && format == 0)
        return create_tables(database, error);
    if (application != APPLICATION_ID || format < 1)
        return cw_fail(error, "it is not a Causeway store; give this gateway its own state_dir");
    if (format > CW_DATABASE_FORMAT)
        return cw_fail(error,
                       "it has format %" PRId64 ", from a newer Causeway, and this one reads "
                       "format %d; run the newer release",
                       format, CW_DATABASE_FORMAT);
    database->format = format;
    return true;
}

/* The `flags` column has those of the primary block in its low half, and ours above them. */
enum {
    ENCRYPTED_BIT = 32,
    GATHERED_BIT,
    LINK_TAG_SHIFT
};

static uint64_t pack_flags(const cw_row *row)
{
    return (row->flags & UINT32_MAX) | (uint64_t)row->encrypted << ENCRYPTED_BIT |
           (uint64_t)row->gathered << GATHERED_BIT | (uint64_t)row->came_by << LINK_TAG_SHIFT;
}

static void unpack_flags(uint64_t flags, cw_row *row)
{
    row->flags = flags & UINT32_MAX;
    row->encrypted = flags >> ENCRYPTED_BIT & 1;
    row->gathered = flags >> GATHERED_BIT & 1;
    row->came_by = flags >> LINK_TAG_SHIFT & CW_LINK_TAG_MAX;
}

/* Damaged progress counts as none, which only makes the bundle leave again from its start. */
static cw_ranges read_progress(sqlite3_stmt *select)
{
    cw_ranges sent = {0};
    cw_span blob = column_bytes(select, 2);
    if (blob.size % RANGE_SIZE || cw_crc(CW_CRC_32C, 0, blob) != sqlite3_column_int64(select, 1))
        return sent;
    for (; blob.size; blob = cw_span_after(blob, RANGE_SIZE))
        cw_ranges_add(&sent, (cw_range){cw_load_be32(blob.data), cw_load_be32(blob.data + 4)});
    return sent;
}

/* Both tables are read in the order of their IDs, side by side. */
typedef struct restoration {
    sqlite3_stmt *bundles, *progress;
    int progress_step;
    cw_row_fn *visit;
    void *context;
} restoration;

static cw_ranges progress_of(restoration *it, cw_row *row)
{
    int64_t id = row->id;
    while (it->progress_step == SQLITE_ROW && sqlite3_column_int64(it->progress, 0) < id)
        it->progress_step = sqlite3_step(it->progress);
    bool found = it->progress_step == SQLITE_ROW && sqlite3_column_int64(it->progress, 0) == id;
    row->seal = found ? (uint32_t)sqlite3_column_int64(it->progress, 3) : 0;
    return found ? read_progress(it->progress) : (cw_ranges){0};
}

static bool visit_row(restoration *it, cw_error *error)
{
    sqlite3_stmt *select = it->bundles;
    int64_t id = sqlite3_column_int64(select, 0), size = sqlite3_column_int64(select, 1);
    int64_t priority = sqlite3_column_int64(select, 2), arrived = sqlite3_column_int64(select, 4);
    cw_span fingerprint = column_bytes(select, 6);
    cw_eid destination;

    if (id < 1 || id >= INT64_MAX / 2 / CHUNKS_PER_BUNDLE || size < 1 || size > UINT32_MAX ||
        priority < 0 || priority >= CW_PRIORITIES || arrived < 0 ||
        fingerprint.size != sizeof(cw_fingerprint) ||
        !cw_eid_decode(column_bytes(select, 7), &destination, NULL) || cw_eid_is_null(&destination))
        return cw_fail(error,
                       "it is corrupt (the row of bundle %" PRId64 " makes no sense); move it "
                       "aside to start with an empty store",
                       id);

    cw_row row = {
        .id = id,
        .size = (uint32_t)size,
        .priority = (cw_priority)priority,
        .in_transit = sqlite3_column_int(select, 8) != 0,
        .arrived = arrived,
        .expires = sqlite3_column_int64(select, 5),
        .destination = &destination,
    };
    unpack_flags((uint64_t)sqlite3_column_int64(select, 3), &row);
    memcpy(&row.fingerprint, fingerprint.data, fingerprint.size);
    cw_ranges sent = progress_of(it, &row);
    it->visit(it->context, &row, &sent);
    cw_ranges_free(&sent);
    return true;
}

static bool visit_rows(cw_database *database, cw_row_fn *visit, void *context, cw_error *error)
{
    restoration it = {.progress_step = SQLITE_DONE, .visit = visit, .context = context};
    bool old = database->format == 1;
    if (!prepare(database,
                 old ? "SELECT id, size, priority, flags, " TRUE_ARRIVAL ", " TRUE_EXPIRY
                       ", fingerprint, destination, in_transit FROM bundles ORDER BY id"
                     : "SELECT * FROM bundles ORDER BY id",
                 &it.bundles, error))
        return false;
    if (old)
        sqlite3_bind_int64(it.bundles, 1, database->opened);
    else if (prepare(database, "SELECT * FROM progress ORDER BY id", &it.progress, NULL))
        it.progress_step = sqlite3_step(it.progress);

    int step;
    while ((step = sqlite3_step(it.bundles)) == SQLITE_ROW && visit_row(&it, error))
        continue;
    bool complete = step == SQLITE_DONE || (step != SQLITE_ROW && fail(database, error));
    sqlite3_finalize(it.bundles);
    sqlite3_finalize(it.progress);
    return complete;
}

bool cw_database_anchor(cw_database *database, cw_anchor *anchor)
{
    /* No true time comes near this, and sums of such times cannot overflow. */
    const int64_t latest = INT64_MAX / 8;
    sqlite3_stmt *select = NULL;
    bool found = prepare(database, "SELECT now, wall, uptime, boot FROM clock", &select, NULL) &&
                 sqlite3_step(select) == SQLITE_ROW;
    int64_t values[4] = {0};
    for (int column = 0; found && column < 4; column++) {
        values[column] = sqlite3_column_int64(select, column);
        found = column == 3 || (values[column] > -latest && values[column] < latest);
    }
    sqlite3_finalize(select);
    *anchor = (cw_anchor){values[0], {values[1], values[2]}, (uint64_t)values[3]};
    return found && anchor->now >= 0;
}

static bool prepare_statements(cw_database *database, cw_error *error)
{
    for (size_t i = 0; i < (database->format == 1 ? INSERT_PROGRESS : STATEMENTS); i++)
        if (!database->statements[i] &&
            !prepare(database, statement_texts[i], &database->statements[i], error))
            return false;
    return true;
}

static bool end_transaction(cw_database *database, bool succeeded, cw_error *error)
{
    if (succeeded && execute(database, "COMMIT", error))
        return true;
    /* After some failures SQLite has rolled back already, and this one fails harmlessly. */
    execute(database, "ROLLBACK", NULL);
    return false;
}

static bool correct_times(cw_database *database, cw_error *error)
{
    sqlite3_stmt *update;
    if (!prepare(database,
                 "UPDATE bundles SET arrived = " TRUE_ARRIVAL ", expires = " TRUE_EXPIRY
                 " WHERE " WAS_CORRECTED,
                 &update, error))
        return false;
    sqlite3_bind_int64(update, 1, database->opened);
    bool done = run(database, update, error);
    sqlite3_finalize(update);
    return done;
}

/* This is one transaction, so a crash leaves the file whole, in one format or the other. */
static bool migrate(cw_database *database, cw_error *error)
{
    if (database->format == 1) {
        bool done = execute(database, "BEGIN", error) && execute(database, later_schema, error) &&
                    correct_times(database, error) &&
                    execute(database, "PRAGMA user_version = 2", error);
        if (!end_transaction(database, done, error))
            return false;
        database->format = 2;
    }
    return prepare_statements(database, error);
}

/* Claims disk space for the journal. SQLite ignores a journal that starts with zeros. */
static bool reserve_journal(const char *path, cw_error *error)
{
    char *name = cw_format("%s-journal", path);
    int journal = open(name, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    if (journal < 0) {
        cw_error_set(error, "%s: %s", name, strerror(errno));
    } else {
        posix_fallocate(journal, 0, JOURNAL_RESERVE); /* a full disk must not prevent a start */
        close(journal);
    }
    free(name);
    return journal >= 0;
}

static bool set_up(cw_database *database, const char *path, cw_row_fn *visit, void *context,
                   cw_error *error)
{
    /*
     * SQLite would let everyone read a file that it creates. And it would settle for reading one
     * that it cannot write, so that each start sent the same bundles again.
     */
    int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0)
        return cw_fail(error, "%s", strerror(errno));
    close(file);

    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    if (sqlite3_open_v2(path, &database->sqlite, flags, NULL) != SQLITE_OK)
        return fail(database, error);
    if (!execute(database, "PRAGMA locking_mode = EXCLUSIVE", error) ||
        !check_format(database, error) || !visit_rows(database, visit, context, error) ||
        !execute(database, settings, error))
        return false;
    return prepare_statements(database, error) && reserve_journal(path, error);
}

cw_database *cw_database_open(const char *path, cw_time wall, cw_row_fn *visit, void *context,
                              cw_error *error)
{
    cw_database *database = CW_NEW(cw_database);
    database->opened = wall;
    if (set_up(database, path, visit, context, error))
        return database;
    cw_error_wrap(error, "cannot open the store %s", path);
    cw_database_close(database);
    return NULL;
}

void cw_database_close(cw_database *database)
{
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(database->statements[i]);
    sqlite3_close(database->sqlite);
    free(database);
}

static int64_t chunk_id(int64_t bundle, size_t offset)
{
    return bundle * CHUNKS_PER_BUNDLE + (int64_t)(offset / CHUNK_SIZE);
}

static bool append_chunk(cw_database *database, int64_t id, cw_buffer *bytes, cw_error *error)
{
    sqlite3_stmt *select = database->statements[SELECT_CHUNK];
    sqlite3_bind_int64(select, 1, chunk_id(id, bytes->size));
    int step = sqlite3_step(select);
    bool intact = step == SQLITE_ROW;
    if (intact) {
        cw_span chunk = column_bytes(select, 1);
        intact = chunk.size == CW_MIN(bytes->capacity - bytes->size, CHUNK_SIZE) &&
                 cw_crc(CW_CRC_32C, 0, chunk) == sqlite3_column_int64(select, 0) &&
                 cw_buffer_append(&bytes, chunk);
    }
    if (step != SQLITE_ROW && step != SQLITE_DONE)
        fail(database, error);
    else if (!intact)
        cw_error_set(error, "its bytes are missing or do not match their checksum");
    sqlite3_reset(select);
    return intact;
}

cw_buffer *cw_database_read(cw_database *database, int64_t id, uint32_t size, cw_error *error)
{
    cw_buffer *bytes = cw_buffer_new(size);
    if (!bytes)
        cw_error_set(error, "there is no memory for its %" PRIu32 " bytes", size);
    while (bytes && bytes->size < size) {
        if (!append_chunk(database, id, bytes, error)) {
            cw_buffer_release(bytes);
            return NULL;
        }
    }
    return bytes;
}

static bool insert_row(cw_database *database, const cw_row *row, cw_error *error)
{
    uint8_t destination[CW_EID_CBOR_MAX];
    size_t size = cw_eid_encode(row->destination, CW_IPN_RECOMMENDED, destination);

    sqlite3_stmt *insert = database->statements[INSERT_BUNDLE];
    sqlite3_bind_int64(insert, 1, row->id);
    sqlite3_bind_int64(insert, 2, row->size);
    sqlite3_bind_int64(insert, 3, row->priority);
    sqlite3_bind_int64(insert, 4, (int64_t)pack_flags(row));
    sqlite3_bind_int64(insert, 5, row->arrived);
    sqlite3_bind_int64(insert, 6, row->expires);
    sqlite3_bind_blob64(insert, 7, &row->fingerprint, sizeof row->fingerprint, SQLITE_STATIC);
    sqlite3_bind_blob64(insert, 8, destination, size, SQLITE_STATIC);
    sqlite3_bind_int(insert, 9, row->in_transit);
    return run(database, insert, error);
}

static bool insert_chunks(cw_database *database, int64_t id, const cw_buffer *bytes,
                          cw_error *error)
{
    sqlite3_stmt *insert = database->statements[INSERT_CHUNK];
    for (size_t offset = 0; offset < bytes->size; offset += CHUNK_SIZE) {
        cw_span chunk = {bytes->data + offset, CW_MIN(bytes->size - offset, CHUNK_SIZE)};
        sqlite3_bind_int64(insert, 1, chunk_id(id, offset));
        sqlite3_bind_int64(insert, 2, cw_crc(CW_CRC_32C, 0, chunk));
        sqlite3_bind_blob64(insert, 3, chunk.data, chunk.size, SQLITE_STATIC);
        if (!run(database, insert, error))
            return false;
    }
    return true;
}

static bool delete_range(cw_database *database, int statement, int64_t first, int64_t last,
                         cw_error *error)
{
    sqlite3_bind_int64(database->statements[statement], 1, first);
    sqlite3_bind_int64(database->statements[statement], 2, last);
    return run(database, database->statements[statement], error);
}

static bool has_progress(cw_database *database)
{
    sqlite3_stmt *select = database->statements[ANY_PROGRESS];
    if (!select)
        return false;
    bool any = sqlite3_step(select) != SQLITE_DONE;
    sqlite3_reset(select);
    return any;
}

static bool delete_bundles(cw_database *database, const cw_changes *changes, cw_error *error)
{
    bool with_progress = changes->deletion_count && has_progress(database);
    /* Bundles mostly leave in the order that they came, so one statement deletes a whole run. */
    for (size_t i = 0; i < changes->deletion_count; i++) {
        int64_t first = changes->deletions[i], last = first;
        while (i + 1 < changes->deletion_count && changes->deletions[i + 1] == last + 1)
            last = changes->deletions[++i];
        if (!delete_range(database, DELETE_BUNDLE, first, last, error) ||
            !delete_range(database, DELETE_CHUNKS, chunk_id(first, 0), chunk_id(last + 1, 0) - 1,
                          error) ||
            (with_progress && !delete_range(database, DELETE_PROGRESS, first, last, error)))
            return false;
    }
    return true;
}

static bool insert_checkpoint(cw_database *database, const cw_checkpoint *checkpoint,
                              cw_error *error)
{
    const cw_ranges *sent = &checkpoint->sent;
    uint8_t *blob = cw_resize(NULL, sent->count, RANGE_SIZE);
    size_t size = sent->count * RANGE_SIZE;
    for (size_t i = 0; i < sent->count; i++) {
        cw_store_be32(blob + i * RANGE_SIZE, sent->items[i].start);
        cw_store_be32(blob + i * RANGE_SIZE + 4, sent->items[i].end);
    }
    sqlite3_stmt *insert = database->statements[INSERT_PROGRESS];
    sqlite3_bind_int64(insert, 1, checkpoint->id);
    sqlite3_bind_int64(insert, 2, cw_crc(CW_CRC_32C, 0, (cw_span){blob, size}));
    sqlite3_bind_blob64(insert, 3, blob, size, SQLITE_STATIC);
    sqlite3_bind_int64(insert, 4, checkpoint->seal);
    bool done = run(database, insert, error);
    free(blob);
    return done;
}

static bool insert_anchor(cw_database *database, const cw_anchor *anchor, cw_error *error)
{
    sqlite3_stmt *insert = database->statements[INSERT_ANCHOR];
    sqlite3_bind_int64(insert, 1, anchor->now);
    sqlite3_bind_int64(insert, 2, anchor->clocks.wall);
    sqlite3_bind_int64(insert, 3, anchor->clocks.uptime);
    sqlite3_bind_int64(insert, 4, (int64_t)anchor->boot);
    return run(database, insert, error);
}

static bool apply(cw_database *database, const cw_changes *changes, cw_error *error)
{
    if (!delete_bundles(database, changes, error))
        return false;
    for (size_t i = 0; i < changes->insertion_count; i++) {
        const cw_insertion *insertion = &changes->insertions[i];
        if (!insert_row(database, &insertion->row, error) ||
            !insert_chunks(database, insertion->row.id, insertion->bytes, error))
            return false;
    }
    for (size_t i = 0; i < changes->checkpoint_count; i++)
        if (!insert_checkpoint(database, &changes->checkpoints[i], error))
            return false;
    return !changes->anchor || insert_anchor(database, changes->anchor, error);
}

bool cw_database_commit(cw_database *database, const cw_changes *changes, cw_error *error)
{
    database->met_damage = false;
    /* Migration needs room, so a store of format 1 on a full disk drains first as it is. */
    bool adds = changes->insertion_count || changes->checkpoint_count || changes->anchor;
    if (adds && !migrate(database, error))
        return false;
    bool done = execute(database, "BEGIN", error) && apply(database, changes, error);
    return end_transaction(database, done, error);
}

bool cw_database_met_damage(const cw_database *database)
{
    return database->met_damage;
}
