#include "gateway/apps/files/spool.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "gateway/apps/files/place.h"

enum {
    IN_MEMORY_MAX = 16, /* So many transactions stay in memory from one commit to the next. */
    OPEN_FILES_MAX = 64,
    UNFINISHED_MAX = 100000,
    /* One syncfs serves any number of files, but waits for other programs' writes too. */
    SEPARATE_SYNCS_MAX = 8,
    FLUSH_BYTES = 2 << 20,
    CACHED_BYTES_MAX = 16 << 20,
};
#define KEEP_TIME (30 * CW_DAY)
#define KEEP_TIME_ON_FULL_DISK CW_HOUR
#define YEAR_2000 (946684800 * CW_SECOND) /* A clock that read less had not been set. */

static void fail(cw_spool *spool, const char *action)
{
    if (!spool->failed)
        cw_error_set(&spool->cause, "cannot %s in %s: %s", action, spool->folder.path,
                     strerror(errno));
    spool->failed = true;
}

static void close_file(cw_spool *spool, cw_incoming *it)
{
    if (it->file < 0)
        return;
    if (close(it->file) != 0)
        fail(spool, "write");
    it->file = -1;
    spool->open_files--;
}

static bool open_file(cw_spool *spool, cw_incoming *it)
{
    if (it->file >= 0)
        return true;
    if (spool->open_files == OPEN_FILES_MAX)
        CW_LIST_EACH(other, &spool->by_use, cw_incoming, by_use)
            close_file(spool, other);
    bool fresh = it->record.spooled.count == 0 && !it->ready;
    spool->made_file |= fresh;
    it->file = openat(spool->folder.spool, cw_spool_name_of(it->record.id).text,
                      O_RDWR | O_NOFOLLOW | O_CLOEXEC | (fresh ? O_CREAT | O_TRUNC : 0), 0666);
    spool->open_files += it->file >= 0;
    return it->file >= 0;
}

static void release(cw_spool *spool, cw_incoming *it)
{
    close_file(spool, it);
    cw_table_remove(&spool->by_id, &it->by_id);
    cw_list_remove(&it->by_use);
    cw_hasher_reset(&it->hashed);
    cw_record_clear(&it->record);
    free(it);
}

bool cw_spool_open(cw_spool *spool, const char *path, cw_spool_host *host, cw_error *error)
{
    struct statvfs disk;
    spool->host = host;
    cw_list_init(&spool->by_use);
    if (!cw_folder_open(&spool->folder, path, true, error) ||
        !cw_catalog_open(&spool->catalog, &spool->folder, true, error))
        return false;
    bool known = fstatvfs(spool->folder.top, &disk) == 0 && disk.f_blocks > 0;
    spool->disk_size = known ? (uint64_t)disk.f_blocks * disk.f_frsize : UINT64_MAX;

    return cw_spool_sweep(spool, error);
}

void cw_spool_close(cw_spool *spool)
{
    if (!spool->host)
        return;
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use)
        release(spool, it);
    cw_table_free(&spool->by_id);
    cw_sql_close(&spool->catalog);
    cw_folder_close(&spool->folder);
}

cw_incoming *cw_spool_get(cw_spool *spool, cw_transaction_id id)
{
    uint64_t hash = cw_hash(&id, sizeof id);
    for (cw_table_node *node = cw_table_find(&spool->by_id, hash); node;
         node = cw_table_find_next(node)) {
        cw_incoming *it = CW_CONTAINER(node, cw_incoming, by_id);
        if (memcmp(&it->record.id, &id, sizeof id) == 0) {
            cw_list_remove(&it->by_use);
            cw_list_append(&spool->by_use, &it->by_use);
            return it;
        }
    }
    cw_incoming *it = CW_NEW(cw_incoming);
    *it = (cw_incoming){.record = {.id = id, .entry.kind = CW_ENTRY_FILE}, .file = -1};
    cw_catalog_find(&spool->catalog, id, &it->record);
    bool blocked = it->record.state == CW_RECORD_VERIFIED && it->record.problem;
    if ((it->record.spooled.count || blocked) && !cw_folder_has_spooled(&spool->folder, id)) {
        cw_spool_discard(spool, it);
        cw_spool_blame(spool, it, NULL);
    }
    cw_table_insert(&spool->by_id, &it->by_id, hash);
    cw_list_append(&spool->by_use, &it->by_use);
    return it;
}

void cw_spool_save(cw_spool *spool, cw_incoming *it)
{
    it->record.heard = cw_time_now();
    it->changed = false;
    cw_catalog_save(&spool->catalog, &it->record);
}

void cw_spool_discard(cw_spool *spool, cw_incoming *it)
{
    close_file(spool, it);
    unlinkat(spool->folder.spool, cw_spool_name_of(it->record.id).text, 0);
    cw_extents_free(&it->record.spooled);
    cw_hasher_reset(&it->hashed);
    it->written = it->ready = false;
    it->changed = true;
}

void cw_spool_blame(cw_spool *spool, cw_incoming *it, const char *problem)
{
    cw_record *record = &it->record;
    if (problem ? record->problem && strcmp(record->problem, problem) == 0 : !record->problem)
        return;
    free(record->problem);
    record->problem = problem ? cw_strdup(problem) : NULL;
    it->changed = true;
    if (problem)
        spool->host->warn("%.700s is not delivered: %s",
                          record->entry.path ? record->entry.path : "a file of unknown name",
                          problem);
}

static void evict(cw_spool *spool, cw_incoming *it, const char *problem)
{
    cw_spool_discard(spool, it);
    it->record.state = CW_RECORD_OPEN;
    cw_spool_blame(spool, it, problem);
    cw_spool_save(spool, it);
}

static bool make_room(cw_spool *spool, const cw_incoming *needy)
{
    cw_spool_use use = cw_catalog_spool_use(&spool->catalog);
    if (use.files == 0 || use.stalest_heard > cw_time_now() - KEEP_TIME_ON_FULL_DISK)
        return false;
    cw_incoming *stalest = cw_spool_get(spool, use.stalest);
    if (stalest == needy || stalest->written)
        cw_spool_save(spool, stalest);
    else
        evict(spool, stalest, "what had come was removed, because the disk was full");
    return true;
}

static bool write_at(int file, uint64_t offset, cw_span data)
{
    for (ssize_t count; data.size; offset += (size_t)count) {
        if ((count = pwrite(file, data.data, data.size, (off_t)offset)) <= 0)
            return false;
        data = cw_span_after(data, (size_t)count);
    }
    return true;
}

bool cw_spool_write(cw_spool *spool, cw_incoming *it, uint64_t offset, cw_span data)
{
    while (!open_file(spool, it) || !write_at(it->file, offset, data)) {
        int cause = errno;
        if (cause == EFBIG)
            return false;
        if ((cause != ENOSPC && cause != EDQUOT) || !make_room(spool, it)) {
            errno = cause;
            fail(spool, "write");
            return true;
        }
    }
    if (offset < it->hashed.size)
        cw_hasher_reset(&it->hashed);
    if (offset == it->hashed.size)
        cw_hasher_add(&it->hashed, data);
    if (!cw_extents_add(&it->record.spooled, (cw_extent){offset, offset + data.size}))
        cw_spool_blame(spool, it, "it has too many gaps to record, and needs sending again");
    it->changed = it->written = true;

    /* The disk works while more pieces come, so the sync has little left to wait for. */
    if ((it->unflushed += data.size) >= FLUSH_BYTES) {
        sync_file_range(it->file, 0, 0, SYNC_FILE_RANGE_WRITE);
        it->unflushed = 0;
    }
    return true;
}

bool cw_spool_verify(cw_spool *spool, cw_incoming *it)
{
    cw_record *record = &it->record;
    struct stat status;
    /* Writes from before a crash may reach beyond what the record says. */
    if (!open_file(spool, it) || fstat(it->file, &status) != 0 ||
        ((uint64_t)status.st_size > record->entry.size &&
         ftruncate(it->file, (off_t)record->entry.size) != 0)) {
        fail(spool, "write");
        return true;
    }
    if ((uint64_t)status.st_size < record->entry.size ||
        !cw_record_describes(record, it->file, &it->hashed))
        return false;
    cw_place_dress(record, it->file);
    close_file(spool, it);
    cw_extents_free(&record->spooled);
    record->state = CW_RECORD_VERIFIED;
    it->changed = it->written = it->ready = true;
    return true;
}

bool cw_spool_make_folder(cw_spool *spool, cw_incoming *it)
{
    if (!cw_folder_make(&spool->folder, it->record.entry.path))
        return false;
    it->record.state = CW_RECORD_VERIFIED;
    spool->made_folder = it->changed = it->ready = true;
    return true;
}

static bool sync_pieces(cw_spool *spool)
{
    size_t written = 0;
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use)
        written += it->written;
    if (written > SEPARATE_SYNCS_MAX || spool->made_folder)
        return syncfs(spool->folder.spool) == 0;
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use) {
        if (it->written && (!open_file(spool, it) || fsync(it->file) != 0))
            return false;
        /* A large file then reuses a few pages of the cache, which are cheaper than fresh ones. */
        if (it->written && it->record.spooled.size > CACHED_BYTES_MAX)
            posix_fadvise(it->file, 0, 0, POSIX_FADV_DONTNEED);
        if (it->ready)
            close_file(spool, it);
    }
    return !spool->made_file || fsync(spool->folder.spool) == 0 || errno == EINVAL;
}

static void place_file(cw_spool *spool, cw_incoming *it)
{
    cw_record *record = &it->record;
    cw_error cause;
    cw_placing result = cw_place(&spool->folder, record, &cause);
    if (result == CW_PLACE_BLOCKED) {
        /* It counts against the spool's limits again. */
        cw_extents_add(&record->spooled, (cw_extent){0, record->entry.size});
        cw_spool_blame(spool, it, cause.message);
        return;
    }
    if (result == CW_PLACED_ALREADY || record->spooled.count)
        cw_spool_discard(spool, it);
    cw_spool_blame(spool, it, NULL);
    if (result == CW_PLACED_OVER_OLD)
        spool->host->warn(
            "%.700s is replaced by a later version; the old one is in " CW_FILES_REPLACED,
            record->entry.path);
    if (result != CW_PLACED_ALREADY)
        spool->host->arrived(spool->host, record->entry.path);
}

static bool are_siblings(const char *a, const char *b)
{
    const char *slash = strrchr(a, '/');
    size_t length = slash ? (size_t)(slash - a) + 1 : 0;
    return strncmp(a, b, length) == 0 && !strchr(b + length, '/');
}

static void place_ready(cw_spool *spool)
{
    const char *last = "";
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use) {
        const cw_entry *entry = &it->record.entry;
        if (!it->ready)
            continue;
        if (!are_siblings(last, entry->path))
            cw_place_restore_times(&spool->folder, &spool->catalog, last);
        last = entry->path;
        if (entry->kind != CW_ENTRY_FOLDER)
            place_file(spool, it);
        else if (it->record.listed)
            cw_folder_set_time(&spool->folder, entry->path, entry->modified);
        it->ready = false;
    }
    cw_place_restore_times(&spool->folder, &spool->catalog, last);
    cw_folder_leave(&spool->folder);
}

static bool commit_records(cw_spool *spool)
{
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use) {
        if (it->changed)
            cw_spool_save(spool, it);
        it->written = false;
    }
    spool->made_file = spool->made_folder = false;
    spool->failed = !cw_sql_commit(&spool->catalog, &spool->cause);
    return !spool->failed;
}

bool cw_spool_commit(cw_spool *spool, cw_error *error)
{
    if (!spool->failed && !sync_pieces(spool))
        fail(spool, "sync the files");
    if (!spool->failed && commit_records(spool)) {
        place_ready(spool);
        commit_records(spool); /* This writes nothing unless a name was taken. */
    }
    return !spool->failed || cw_fail(error, "%s", spool->cause.message);
}

static void release_oldest(cw_spool *spool)
{
    CW_LIST_EACH(it, &spool->by_use, cw_incoming, by_use)
        if (spool->by_id.count > IN_MEMORY_MAX && !it->changed && !it->ready)
            release(spool, it);
}

void cw_spool_trim(cw_spool *spool)
{
    uint64_t limit = spool->host->limit ? spool->host->limit : spool->disk_size / 10;
    for (cw_spool_use use; (use = cw_catalog_spool_use(&spool->catalog)).files > 0;) {
        bool too_old =
            use.stalest_heard > YEAR_2000 && use.stalest_heard < cw_time_now() - KEEP_TIME;
        if (!too_old && use.bytes <= limit && use.files <= UNFINISHED_MAX)
            break;
        evict(spool, cw_spool_get(spool, use.stalest),
              too_old ? "what had come was removed after 30 days"
                      : "what had come was removed, to keep within --max-unfinished");
    }
    spool->failed = spool->failed || !cw_sql_commit(&spool->catalog, &spool->cause);
    release_oldest(spool);
}

bool cw_spool_sweep(cw_spool *spool, cw_error *error)
{
    int listing = openat(spool->folder.spool, ".", O_RDONLY | O_CLOEXEC);
    DIR *names = listing < 0 ? NULL : fdopendir(listing);
    if (!names) {
        fail(spool, "list the unfinished files");
        return cw_spool_commit(spool, error);
    }
    cw_transaction_id id;
    for (const struct dirent *name; (name = readdir(names));) {
        if (!cw_spool_name_parse(name->d_name, &id))
            continue;
        cw_incoming *it = cw_spool_get(spool, id);
        if (it->record.state == CW_RECORD_VERIFIED)
            it->ready = true;
        else if (it->record.spooled.count == 0 && !spool->catalog.failed)
            unlinkat(spool->folder.spool, name->d_name, 0);
        if (!it->ready && !it->changed && it->file < 0 && it->hashed.size == 0)
            release(spool, it);
    }
    closedir(names);
    if (cw_ticks_now() >= spool->next_pruning) {
        cw_catalog_prune(&spool->catalog, cw_time_now() - KEEP_TIME);
        spool->next_pruning = cw_ticks_now() + CW_DAY;
    }
    if (!cw_spool_commit(spool, error))
        return false;
    cw_spool_trim(spool);
    return true;
}
