#include "gateway/apps/files/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"

enum {
    STAMP_MARGIN = 1000
};

static const char schema[] =
    "CREATE TABLE sent (path TEXT PRIMARY KEY, sequence INTEGER, time INTEGER, line BLOB)"
    " WITHOUT ROWID; CREATE INDEX times ON sent (time)";

/* A file that root makes must not shut out the gateway's own user. */
static int open_state_file(const char *state_dir, const char *path)
{
    struct stat folder;
    int file = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0)
        return open(path, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
    if (geteuid() == 0 && stat(state_dir, &folder) == 0 &&
        fchown(file, folder.st_uid, folder.st_gid) != 0)
        cw_log_warning("cannot change the owner of %s: %s", path, strerror(errno));
    return file;
}

bool cw_journal_open(cw_sql *journal, const char *state_dir, uint64_t key, cw_error *error)
{
    char *folder = realpath(state_dir, NULL);
    char *path = cw_format("%s/watch-%016" PRIx64 ".db", folder ? folder : state_dir, key);
    /* The lock lasts as long as the process, so the file is never closed. */
    int lock = open_state_file(state_dir, path);
    bool opened =
        (lock >= 0 || cw_fail(error, "cannot open %s: %s", path, strerror(errno))) &&
        (flock(lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK ||
         cw_fail(error, "another 'files send --watch' is sending these paths to that node")) &&
        cw_sql_open(journal, path, schema, error);
    free(path);
    free(folder);
    return opened;
}

bool cw_journal_has(cw_sql *journal, const cw_entry *entry)
{
    sqlite3_stmt *row = cw_sql_query(journal, "SELECT 1 FROM sent WHERE path = ? AND sequence = ?",
                                     "si", entry->path, entry->sequence);
    bool found = cw_sql_row(journal, row);
    sqlite3_reset(row);
    return found;
}

void cw_journal_add(cw_sql *journal, const cw_entry *entry)
{
    char line[CW_ENTRY_LINE_MAX];
    cw_span text = {(const uint8_t *)line, cw_entry_write(entry, line)};
    cw_sql_run(journal, "REPLACE INTO sent VALUES (?,?,?,?)", "siib", entry->path, entry->sequence,
               cw_time_now(), text);
}

void cw_journal_list(cw_sql *journal, cw_time since, cw_listing *listing)
{
    sqlite3_stmt *row = cw_sql_query(
        journal, "SELECT line FROM sent WHERE time >= ? ORDER BY time DESC LIMIT 100000", "i",
        since);
    while (cw_sql_row(journal, row)) {
        cw_span line = cw_sql_bytes(row, 0);
        cw_entry entry;
        char path[PATH_MAX];
        if (cw_entry_parse(&line, &entry, path))
            cw_listing_add_entry(listing, &entry);
    }
}

void cw_journal_prune(cw_sql *journal, cw_time before, const cw_listing *present)
{
    /* Under a folder that could not be listed, such as a lost mount, all may still be there. */
    for (size_t i = 0; i < present->count; i++)
        if (present->items[i].error)
            return;
    cw_sql_run(journal, "CREATE TABLE present (path TEXT PRIMARY KEY) WITHOUT ROWID", "");
    for (size_t i = 0; i < present->count; i++)
        cw_sql_run(journal, "REPLACE INTO present VALUES (?)", "s", present->items[i].entry.path);
    cw_sql_run(journal, "DELETE FROM sent WHERE time < ? AND path NOT IN present", "i", before);
    cw_sql_run(journal, "DROP TABLE present", "");
}

/* If the clock went back, a new version of a file would otherwise pass for an old one. */
uint64_t cw_journal_next_stamp(const char *state_dir)
{
    char *path = cw_format("%s/files.stamp", state_dir);
    uint64_t stamp = (uint64_t)CW_MAX(cw_time_now(), 1);
    uint8_t kept[sizeof stamp];
    int file = open_state_file(state_dir, path);
    if (file >= 0 && flock(file, LOCK_EX) == 0 &&
        pread(file, kept, sizeof kept, 0) == sizeof kept && cw_load_be64(kept) < INT64_MAX / 2)
        stamp = CW_MAX(stamp, cw_load_be64(kept) + STAMP_MARGIN);
    cw_store_be64(kept, stamp);
    if (file < 0 || pwrite(file, kept, sizeof kept, 0) != sizeof kept || fdatasync(file) != 0)
        cw_log_warning("cannot write %s: %s", path, strerror(errno));
    if (file >= 0)
        close(file);
    free(path);
    return stamp;
}
