#include "gateway/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/memory.h"
#include "bundle/crc.h"
#include "eid/wire.h"
#include "gateway/store/deletions.h"
#include "gateway/store/schema.h"

enum {
    CHUNK_SIZE = 1 << 20, /* keeps SQLite's own copies small, whatever the bundle's size */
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

enum {
    INSERT_BUNDLE,
    INSERT_CHUNK,
    INSERT_BUNDLES,
    INSERT_CHUNKS,
    SELECT_CHUNK,
    INSERT_PROGRESS, /* from here on they need format 2 */
    INSERT_ANCHOR,
    STATEMENTS
};

/* One statement for a group of rows finds the end of its table only once. */
#define FOUR(row) row ", " row ", " row ", " row
#define GROUP_OF(row) FOUR(FOUR(row)) ", " FOUR(FOUR(row))
#define BUNDLE_ROW "(?, ?, ?, ?, ?, ?, ?, ?, ?)"
#define CHUNK_ROW "(?, ?, ?)"

enum {
    GROUP = 32,
    BUNDLE_COLUMNS = 9,
    CHUNK_COLUMNS = 3,
};

static const char *const statement_texts[STATEMENTS] = {
    [INSERT_BUNDLE] = "INSERT OR REPLACE INTO bundles VALUES " BUNDLE_ROW,
    [INSERT_CHUNK] = "INSERT OR REPLACE INTO chunks VALUES " CHUNK_ROW,
    [INSERT_BUNDLES] = "INSERT OR REPLACE INTO bundles VALUES " GROUP_OF(BUNDLE_ROW),
    [INSERT_CHUNKS] = "INSERT OR REPLACE INTO chunks VALUES " GROUP_OF(CHUNK_ROW),
    [SELECT_CHUNK] = "SELECT crc, data FROM chunks WHERE id = ?",
    [INSERT_PROGRESS] = "INSERT OR REPLACE INTO progress VALUES (?, ?, ?, ?)",
    [INSERT_ANCHOR] = "INSERT OR REPLACE INTO clock VALUES (1, ?, ?, ?, ?)",
};

_Static_assert(+CW_DATABASE_SURE_DELETIONS <= +CW_DELETIONS_AT_ONCE, "a note needs room");

struct cw_database {
    cw_sqlite sqlite;
    cw_deletions deletions;
    sqlite3_stmt *statements[STATEMENTS];
    int64_t format;
    cw_time opened;
};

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
    cw_span blob = cw_sqlite_bytes(select, 2);
    if (blob.size % RANGE_SIZE || cw_crc(CW_CRC_32C, 0, blob) != sqlite3_column_int64(select, 1))
        return sent;
    for (; blob.size; blob = cw_span_after(blob, RANGE_SIZE))
        cw_ranges_add(&sent, (cw_range){cw_load_be32(blob.data), cw_load_be32(blob.data + 4)});
    return sent;
}

/* The bundles, their progress and the departed are all read in the order of their IDs. */
typedef struct restoration {
    sqlite3_stmt *bundles, *progress;
    int progress_step;
    const cw_deletions *deletions;
    size_t next_departed;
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

static bool has_departed(restoration *it, int64_t id)
{
    const cw_deletions *departed = it->deletions;
    while (it->next_departed < departed->end && departed->ids[it->next_departed] < id)
        it->next_departed++;
    return it->next_departed < departed->end && departed->ids[it->next_departed] == id;
}

static bool visit_row(restoration *it, cw_error *error)
{
    sqlite3_stmt *select = it->bundles;
    int64_t id = sqlite3_column_int64(select, 0), size = sqlite3_column_int64(select, 1);
    int64_t priority = sqlite3_column_int64(select, 2), arrived = sqlite3_column_int64(select, 4);
    cw_span fingerprint = cw_sqlite_bytes(select, 6);
    cw_eid destination;

    if (has_departed(it, id))
        return true;
    if (id < 1 || id >= CW_BUNDLE_ID_LIMIT || size < 1 || size > UINT32_MAX || priority < 0 ||
        priority >= CW_PRIORITIES || arrived < 0 || fingerprint.size != sizeof(cw_fingerprint) ||
        !cw_eid_decode(cw_sqlite_bytes(select, 7), &destination, NULL) ||
        cw_eid_is_null(&destination))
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
    restoration it = {.progress_step = SQLITE_DONE,
                      .deletions = &database->deletions,
                      .visit = visit,
                      .context = context};
    bool old = database->format == 1;
    if (!old && !cw_deletions_load(&database->deletions, error))
        return false;
    if (!cw_schema_select_bundles(&database->sqlite, database->format, database->opened,
                                  &it.bundles, error))
        return false;
    if (!old && cw_sqlite_prepare(&database->sqlite, "SELECT * FROM progress ORDER BY id",
                                  &it.progress, NULL))
        it.progress_step = sqlite3_step(it.progress);

    int step;
    while ((step = sqlite3_step(it.bundles)) == SQLITE_ROW && visit_row(&it, error))
        continue;
    bool complete =
        step == SQLITE_DONE || (step != SQLITE_ROW && cw_sqlite_fail(&database->sqlite, error));
    sqlite3_finalize(it.bundles);
    sqlite3_finalize(it.progress);
    return complete;
}

bool cw_database_anchor(cw_database *database, cw_anchor *anchor)
{
    /* No true time comes near this, and sums of such times cannot overflow. */
    const int64_t latest = INT64_MAX / 8;
    sqlite3_stmt *select = NULL;
    bool found = cw_sqlite_prepare(&database->sqlite, "SELECT now, wall, uptime, boot FROM clock",
                                   &select, NULL) &&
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
        if (!cw_sqlite_prepare(&database->sqlite, statement_texts[i], &database->statements[i],
                               error))
            return false;
    return cw_deletions_prepare(&database->deletions, database->format, error);
}

static bool migrate(cw_database *database, cw_error *error)
{
    if (database->format == 1 && !cw_schema_migrate(&database->sqlite, database->opened, error))
        return false;
    database->format = CW_SCHEMA_FORMAT;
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
    if (sqlite3_open_v2(path, &database->sqlite.handle, flags, NULL) != SQLITE_OK)
        return cw_sqlite_fail(&database->sqlite, error);
    if (!cw_sqlite_execute(&database->sqlite, "PRAGMA locking_mode = EXCLUSIVE", error) ||
        !cw_schema_check(&database->sqlite, &database->format, error) ||
        !visit_rows(database, visit, context, error) ||
        !cw_sqlite_execute(&database->sqlite, settings, error))
        return false;
    return prepare_statements(database, error) && reserve_journal(path, error);
}

cw_database *cw_database_open(const char *path, cw_time wall, cw_row_fn *visit, void *context,
                              cw_error *error)
{
    cw_database *database = CW_NEW(cw_database);
    database->opened = wall;
    database->deletions.sqlite = &database->sqlite;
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
    cw_deletions_free(&database->deletions);
    sqlite3_close(database->sqlite.handle);
    free(database);
}

static int64_t chunk_id(int64_t bundle, size_t offset)
{
    return bundle * CW_CHUNKS_PER_BUNDLE + (int64_t)(offset / CHUNK_SIZE);
}

static bool append_chunk(cw_database *database, int64_t id, cw_buffer *bytes, cw_error *error)
{
    sqlite3_stmt *select = database->statements[SELECT_CHUNK];
    sqlite3_bind_int64(select, 1, chunk_id(id, bytes->size));
    int step = sqlite3_step(select);
    bool intact = step == SQLITE_ROW;
    if (intact) {
        cw_span chunk = cw_sqlite_bytes(select, 1);
        intact = chunk.size == CW_MIN(bytes->capacity - bytes->size, CHUNK_SIZE) &&
                 cw_crc(CW_CRC_32C, 0, chunk) == sqlite3_column_int64(select, 0) &&
                 cw_buffer_append(&bytes, chunk);
    }
    if (step != SQLITE_ROW && step != SQLITE_DONE)
        cw_sqlite_fail(&database->sqlite, error);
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

static void bind_row(sqlite3_stmt *insert, int place, const cw_row *row, uint8_t *destination)
{
    size_t size = cw_eid_encode(row->destination, CW_IPN_RECOMMENDED, destination);
    int at = place * BUNDLE_COLUMNS;
    sqlite3_bind_int64(insert, ++at, row->id);
    sqlite3_bind_int64(insert, ++at, row->size);
    sqlite3_bind_int64(insert, ++at, row->priority);
    sqlite3_bind_int64(insert, ++at, (int64_t)pack_flags(row));
    sqlite3_bind_int64(insert, ++at, row->arrived);
    sqlite3_bind_int64(insert, ++at, row->expires);
    sqlite3_bind_blob64(insert, ++at, &row->fingerprint, sizeof row->fingerprint, SQLITE_STATIC);
    sqlite3_bind_blob64(insert, ++at, destination, size, SQLITE_STATIC);
    sqlite3_bind_int(insert, ++at, row->in_transit);
}

static void bind_chunk(sqlite3_stmt *insert, int place, const cw_insertion *bundle, size_t offset)
{
    cw_span chunk = {bundle->bytes->data + offset,
                     CW_MIN(bundle->bytes->size - offset, CHUNK_SIZE)};
    int at = place * CHUNK_COLUMNS;
    sqlite3_bind_int64(insert, ++at, chunk_id(bundle->row.id, offset));
    sqlite3_bind_int64(insert, ++at, cw_crc(CW_CRC_32C, 0, chunk));
    sqlite3_bind_blob64(insert, ++at, chunk.data, chunk.size, SQLITE_STATIC);
}

/* `count` is 1 or GROUP. */
static bool insert_bundles(cw_database *database, const cw_insertion *bundles, int count,
                           cw_error *error)
{
    uint8_t destinations[GROUP][CW_EID_CBOR_MAX];
    sqlite3_stmt *rows = database->statements[count == 1 ? INSERT_BUNDLE : INSERT_BUNDLES];
    sqlite3_stmt *chunks = database->statements[count == 1 ? INSERT_CHUNK : INSERT_CHUNKS];
    for (int i = 0; i < count; i++)
        bind_row(rows, i, &bundles[i].row, destinations[i]);
    bool done = cw_sqlite_run(&database->sqlite, rows, error);
    for (size_t offset = 0; done && offset < bundles->bytes->size; offset += CHUNK_SIZE) {
        for (int i = 0; i < count; i++)
            bind_chunk(chunks, i, &bundles[i], offset);
        done = cw_sqlite_run(&database->sqlite, chunks, error);
    }
    return done;
}

/* Returns GROUP if the next so many have one chunk each, and otherwise 1. */
static int group_size(const cw_insertion *next, size_t left)
{
    size_t count = 0;
    while (count < CW_MIN(left, GROUP) && next[count].row.size <= CHUNK_SIZE)
        count++;
    return count == GROUP ? GROUP : 1;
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
    bool done = cw_sqlite_run(&database->sqlite, insert, error);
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
    return cw_sqlite_run(&database->sqlite, insert, error);
}

static bool apply(cw_database *database, const cw_changes *changes, cw_error *error)
{
    if (!cw_deletions_apply(&database->deletions, changes, error))
        return false;
    for (size_t i = 0; i < changes->insertion_count;) {
        int count = group_size(&changes->insertions[i], changes->insertion_count - i);
        if (!insert_bundles(database, &changes->insertions[i], count, error))
            return false;
        i += (size_t)count;
    }
    for (size_t i = 0; i < changes->checkpoint_count; i++)
        if (!insert_checkpoint(database, &changes->checkpoints[i], error))
            return false;
    return !changes->anchor || insert_anchor(database, changes->anchor, error);
}

static bool end_changes(cw_database *database, bool succeeded, cw_error *error)
{
    bool committed = cw_sqlite_end(&database->sqlite, succeeded, error);
    cw_deletions_settle(&database->deletions, committed);
    return committed;
}

bool cw_database_commit(cw_database *database, const cw_changes *changes, cw_error *error)
{
    database->sqlite.met_damage = false;
    /* Migration needs room, so a store of format 1 on a full disk drains first as it is. */
    bool adds = changes->insertion_count || changes->checkpoint_count || changes->anchor;
    if (adds && !migrate(database, error))
        return false;
    bool done =
        cw_sqlite_execute(&database->sqlite, "BEGIN", error) && apply(database, changes, error);
    return end_changes(database, done, error);
}

size_t cw_database_unpurged(const cw_database *database)
{
    return database->deletions.end - database->deletions.first;
}

int64_t cw_database_last_departed(const cw_database *database)
{
    return cw_database_unpurged(database) ? database->deletions.ids[database->deletions.end - 1]
                                          : 0;
}

bool cw_database_needs_purge(cw_database *database, const cw_changes *changes)
{
    return cw_database_unpurged(database) &&
           !cw_deletions_leave_room(&database->deletions, changes);
}

bool cw_database_purge(cw_database *database, size_t count, cw_error *error)
{
    database->sqlite.met_damage = false;
    bool done = cw_sqlite_execute(&database->sqlite, "BEGIN", error) &&
                cw_deletions_purge(&database->deletions, count, error);
    return end_changes(database, done, error);
}

int64_t cw_database_spare(cw_database *database)
{
    return database->deletions.ids[database->deletions.first++];
}

void cw_database_read_all(cw_database *database, cw_read *const *reads, size_t count)
{
    /* One transaction saves each read the cost of its own. They work without it too. */
    cw_sqlite_execute(&database->sqlite, "BEGIN", NULL);
    for (size_t i = 0; i < count; i++) {
        cw_error error;
        cw_read *read = reads[i];
        read->bytes = cw_database_read(database, read->id, read->size, &error);
        if (!read->bytes) {
            read->error = CW_NEW(cw_error);
            *read->error = error;
        }
    }
    cw_sqlite_end(&database->sqlite, true, NULL);
}

bool cw_database_met_damage(const cw_database *database)
{
    return database->sqlite.met_damage;
}
