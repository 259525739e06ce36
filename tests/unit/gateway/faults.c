#include "tests/unit/gateway/faults.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/unit/gateway/fixture.h"

enum {
    SECTOR = 512,
    FILE_MAX = 64 << 20
};

disk_faults faults;

typedef struct watched {
    const char *path;
    sqlite3_io_methods methods;
    const sqlite3_io_methods *real;
    cw_buffer *synced; /* its content before the first change since the last sync, or NULL */
} watched;

static watched files[] = {{store_path}, {journal_path}};
static sqlite3_vfs vfs, *real_vfs;

static watched *watched_of(const sqlite3_file *file)
{
    return CW_CONTAINER(file->pMethods, watched, methods);
}

static bool survives(const watched *file)
{
    if (faults.survivors == KEEP_SOME_SECTORS)
        return test_random_below(&faults.seed, 2);
    return faults.survivors == KEEP_ALL ||
           faults.survivors == (file == files ? KEEP_DATABASE : KEEP_JOURNAL);
}

static void lose_writes(const watched *file)
{
    const cw_buffer *old = file->synced, *fresh = cw_file_read(file->path, FILE_MAX, NULL);
    size_t size = (survives(file) ? fresh : old)->size;
    uint8_t *left = calloc(size + 1, 1);
    for (size_t at = 0; at < size; at += SECTOR) {
        const cw_buffer *from = survives(file) ? fresh : old;
        if (at < from->size)
            memcpy(left + at, from->data + at, CW_MIN(SECTOR, CW_MIN(from->size, size) - at));
    }
    int descriptor = open(file->path, O_WRONLY);
    REQUIRE(cw_file_write_all(descriptor, (cw_span){left, size}));
    REQUIRE(ftruncate(descriptor, (off_t)size) == 0);
    free(left);
}

_Noreturn void crash(void)
{
    for (size_t i = 0; i < CW_COUNT(files); i++)
        if (files[i].synced)
            lose_writes(&files[i]);
    _exit(CRASH_STATUS);
}

/* Returns false if the step is to fail. */
static bool take_step(watched *file)
{
    if (++faults.steps == faults.crash_at)
        crash();
    if (faults.crash_at && !file->synced)
        file->synced = cw_file_read(file->path, FILE_MAX, NULL);
    return faults.steps < faults.fail_from || faults.steps > faults.fail_until;
}

static bool claim_room(sqlite3_file *file, int64_t end, bool shrinks)
{
    sqlite3_int64 size;
    REQUIRE(file->pMethods->xFileSize(file, &size) == SQLITE_OK);
    int64_t growth = shrinks ? end - size : CW_MAX(end - size, 0);
    if (faults.limited && growth > faults.room)
        return false;
    faults.room -= growth;
    return true;
}

static int write_file(sqlite3_file *file, const void *data, int size, sqlite3_int64 offset)
{
    watched *it = watched_of(file);
    if (!take_step(it))
        return SQLITE_IOERR_WRITE;
    return claim_room(file, offset + size, false) ? it->real->xWrite(file, data, size, offset)
                                                  : SQLITE_FULL;
}

static int truncate_file(sqlite3_file *file, sqlite3_int64 size)
{
    watched *it = watched_of(file);
    if (!take_step(it))
        return SQLITE_IOERR_TRUNCATE;
    return claim_room(file, size, true) ? it->real->xTruncate(file, size) : SQLITE_FULL;
}

static int sync_file(sqlite3_file *file, int flags)
{
    (void)flags;
    watched *it = watched_of(file);
    if (!take_step(it))
        return SQLITE_IOERR_FSYNC;
    cw_buffer_release(it->synced);
    it->synced = NULL;
    return SQLITE_OK;
}

static int open_file(sqlite3_vfs *self, const char *name, sqlite3_file *file, int flags, int *out)
{
    (void)self;
    int result = real_vfs->xOpen(real_vfs, name, file, flags, out);
    if (result != SQLITE_OK || !(flags & (SQLITE_OPEN_MAIN_DB | SQLITE_OPEN_MAIN_JOURNAL)))
        return result;
    watched *it = &files[!(flags & SQLITE_OPEN_MAIN_DB)];
    it->real = file->pMethods;
    it->methods = *it->real;
    it->methods.xWrite = write_file;
    it->methods.xTruncate = truncate_file;
    it->methods.xSync = sync_file;
    file->pMethods = &it->methods;
    return SQLITE_OK;
}

void install_faults(void)
{
    faults = (disk_faults){0};
    if (real_vfs)
        return;
    real_vfs = sqlite3_vfs_find(NULL);
    vfs = *real_vfs;
    vfs.zName = "faults";
    vfs.xOpen = open_file;
    REQUIRE(sqlite3_vfs_register(&vfs, true) == SQLITE_OK);
}
