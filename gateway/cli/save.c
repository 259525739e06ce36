#include "gateway/cli/save.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"

enum {
    NAME_LENGTH_MAX = 200,
    COMPARED_AT_ONCE = 64 << 10,
    FLUSH_BYTES = 2 << 20,
    CACHED_BYTES_MAX = 16 << 20,
    GROUP_MAX = 2048,
    /* One syncfs serves any number of files, but waits for other programs' writes too. */
    SEPARATE_SYNCS_MAX = 32,
    ABANDONED_AFTER_SECONDS = 60,
};

#define PARTIAL_PREFIX ".causeway-"
#define PARTIAL_SUFFIX ".partial"

struct cw_saver {
    const char *folder;
    size_t group_max;
    size_t finished;
    off_t size, flushed, uncached; /* These are places in the file that is being written. */

    /* Only the first files of a group stay open once they are finished. */
    int files[SEPARATE_SYNCS_MAX + 1];
    char *partials[GROUP_MAX], *paths[GROUP_MAX];

    /* The files between these places in the group may exist under their hidden names. */
    volatile sig_atomic_t first_partial, end_of_partials;
};

static cw_saver *volatile interruptible;

/* Hidden files */

static void remove_partials(cw_saver *saver)
{
    for (; saver->first_partial < saver->end_of_partials; saver->first_partial++)
        unlink(saver->partials[saver->first_partial]);
}

static void on_interrupt(int number)
{
    if (interruptible)
        remove_partials(interruptible);
    signal(number, SIG_DFL);
    raise(number);
}

static void catch_unless_ignored(int number)
{
    if (signal(number, on_interrupt) == SIG_IGN)
        signal(number, SIG_IGN);
}

/* The age protects a writer whose process ID means nothing here, such as one in a container. */
static bool is_abandoned(int folder, const char *name)
{
    if (strncmp(name, PARTIAL_PREFIX, strlen(PARTIAL_PREFIX)) != 0)
        return false;
    char *rest;
    long writer = strtol(name + strlen(PARTIAL_PREFIX), &rest, 10);
    struct stat status;
    return writer > 0 && writer <= INT32_MAX &&
           strcmp(rest + strspn(rest, "-0123456789"), PARTIAL_SUFFIX) == 0 &&
           kill((pid_t)writer, 0) != 0 && errno == ESRCH &&
           fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           status.st_mtime < time(NULL) - ABANDONED_AFTER_SECONDS;
}

void cw_saver_sweep(const cw_saver *saver)
{
    DIR *listing = opendir(saver->folder);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (is_abandoned(dirfd(listing), entry->d_name))
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}

/* Opening and closing */

/* On other file systems, such as those of FUSE, syncfs may return before the files are durable. */
static bool syncs_as_a_whole(const char *folder)
{
    struct statfs status;
    uint32_t type = statfs(folder, &status) == 0 ? (uint32_t)status.f_type : 0;
    return type == EXT4_SUPER_MAGIC || type == XFS_SUPER_MAGIC || type == BTRFS_SUPER_MAGIC ||
           type == F2FS_SUPER_MAGIC || type == TMPFS_MAGIC;
}

cw_saver *cw_saver_open(const char *folder, cw_error *error)
{
    if (!cw_file_make_folder(folder, 0777, error))
        return NULL;
    cw_saver *saver = CW_NEW(cw_saver);
    saver->folder = folder;
    saver->group_max = syncs_as_a_whole(folder) ? GROUP_MAX : SEPARATE_SYNCS_MAX;
    for (size_t i = 0; i <= SEPARATE_SYNCS_MAX; i++)
        saver->files[i] = -1;
    interruptible = saver;
    catch_unless_ignored(SIGINT);
    catch_unless_ignored(SIGTERM);
    return saver;
}

static void close_file(int *file)
{
    if (*file >= 0)
        close(*file);
    *file = -1;
}

static void end_group(cw_saver *saver)
{
    for (size_t i = 0; i <= SEPARATE_SYNCS_MAX; i++)
        close_file(&saver->files[i]);
    remove_partials(saver);
    saver->end_of_partials = 0;
    saver->first_partial = 0;
    saver->finished = 0;
}

void cw_saver_close(cw_saver *saver)
{
    if (!saver)
        return;
    end_group(saver);
    interruptible = NULL;
    for (size_t i = 0; i < GROUP_MAX; i++) {
        free(saver->partials[i]);
        free(saver->paths[i]);
    }
    free(saver);
}

/* Writing */

static bool fail_to_create(const char *path, cw_error *error)
{
    return cw_fail(error, "cannot create %s: %s", path, strerror(errno));
}

static int *current_file(cw_saver *saver)
{
    return &saver->files[CW_MIN(saver->finished, SEPARATE_SYNCS_MAX)];
}

bool cw_saver_begin(cw_saver *saver, cw_error *error)
{
    char **partial = &saver->partials[saver->finished];
    if (!*partial)
        *partial = cw_format("%s/" PARTIAL_PREFIX "%d-%zu" PARTIAL_SUFFIX, saver->folder, getpid(),
                             saver->finished);
    saver->end_of_partials = (sig_atomic_t)saver->finished + 1;
    saver->size = saver->flushed = saver->uncached = 0;

    int *file = current_file(saver), flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
    close_file(file);
    *file = open(*partial, flags, 0666);
    if (*file < 0 && errno == EEXIST && unlink(*partial) == 0)
        *file = open(*partial, flags, 0666);
    return *file >= 0 || fail_to_create(*partial, error);
}

/*
 * The disk works while more parts come, so the sync has little left to wait for. What it has taken
 * leaves the page cache, so a large file reuses a few pages and displaces nothing. A wait here
 * reports a failed write in place of the later sync, so its result matters.
 */
static bool write_behind(cw_saver *saver, int file)
{
    sync_file_range(file, saver->flushed, 0, SYNC_FILE_RANGE_WRITE);
    saver->flushed = saver->size;
    off_t excess = saver->size - saver->uncached - CACHED_BYTES_MAX;
    if (excess < FLUSH_BYTES)
        return true;
    excess -= excess % FLUSH_BYTES;
    if (sync_file_range(file, saver->uncached, excess, SYNC_FILE_RANGE_WAIT_BEFORE) != 0)
        return errno == ENOSYS;
    posix_fadvise(file, saver->uncached, excess, POSIX_FADV_DONTNEED);
    saver->uncached += excess;
    return true;
}

bool cw_saver_write(cw_saver *saver, cw_span part, cw_error *error)
{
    int file = *current_file(saver);
    saver->size += (off_t)part.size;
    return (cw_file_write_all(file, part) &&
            (saver->size - saver->flushed < FLUSH_BYTES || write_behind(saver, file))) ||
           fail_to_create(saver->partials[saver->finished], error);
}

void cw_saver_finish(cw_saver *saver, const char *name)
{
    char *path = cw_format("%s/%.*s", saver->folder, NAME_LENGTH_MAX, name);
    char *safe = path + strlen(saver->folder) + 1;
    for (char *c = safe; *c; c++)
        if (!isalnum((unsigned char)*c) && (c == safe || (*c != '.' && *c != '-')))
            *c = '_';
    free(saver->paths[saver->finished]);
    saver->paths[saver->finished++] = path;
}

bool cw_saver_is_full(const cw_saver *saver)
{
    return saver->finished == saver->group_max;
}

/* Publishing */

/* Returns how many files, from the first, are on the disk. */
static size_t sync_content(const cw_saver *saver, cw_error *error)
{
    if (saver->finished > SEPARATE_SYNCS_MAX) {
        /* Without a journal, syncfs can leave the last inodes in the disk's cache. */
        if (syncfs(saver->files[0]) == 0 && fsync(saver->files[0]) == 0)
            return saver->finished;
        cw_error_set(error, "cannot sync %s: %s", saver->folder, strerror(errno));
        return 0;
    }
    for (size_t i = 1; i < saver->finished; i++)
        sync_file_range(saver->files[i], 0, 0, SYNC_FILE_RANGE_WRITE);
    size_t synced = 0;
    while (synced < saver->finished &&
           (fsync(saver->files[synced]) == 0 || fail_to_create(saver->partials[synced], error)))
        synced++;
    return synced;
}

static bool hold_the_same(const char *our_path, const char *their_path)
{
    uint8_t left[COMPARED_AT_ONCE], right[COMPARED_AT_ONCE];
    int ours = open(our_path, O_RDONLY | O_CLOEXEC);
    int theirs = open(their_path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool same = ours >= 0 && theirs >= 0;
    for (off_t at = 0, count = 1; same && count; at += count) {
        count = pread(ours, left, sizeof left, at);
        same = count >= 0 && pread(theirs, right, sizeof right, at) == count &&
               memcmp(left, right, (size_t)count) == 0;
    }
    close_file(&ours);
    close_file(&theirs);
    return same;
}

/* Fails with EEXIST if other content has the name. */
static bool move_unless_taken(const char *from, const char *to)
{
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    /* Network file systems cannot rename without replacing, but they can link. */
    bool there = errno == EINVAL && link(from, to) == 0;
    if (!there && errno == EEXIST) {
        there = hold_the_same(from, to);
        errno = EEXIST;
    }
    if (there)
        unlink(from);
    return there;
}

static bool give_name(const char *partial, char **path, cw_error *error)
{
    int length = (int)strlen(*path);
    for (unsigned number = 2; !move_unless_taken(partial, *path); number++) {
        if (errno != EEXIST)
            return fail_to_create(*path, error);
        char *taken = *path;
        *path = cw_format("%.*s.%u", length, taken, number);
        free(taken);
    }
    return true;
}

size_t cw_saver_publish(cw_saver *saver, cw_error *error)
{
    size_t synced = sync_content(saver, error), named = 0;
    while (named < synced && give_name(saver->partials[named], &saver->paths[named], error))
        saver->first_partial = (sig_atomic_t)++named;
    if (named)
        cw_file_sync_name(saver->paths[0]);
    end_group(saver);
    return named;
}

const char *cw_saver_path(const cw_saver *saver, size_t file)
{
    return saver->paths[file];
}

bool cw_save(const char *folder, const char *name, cw_span content, cw_error *error)
{
    cw_saver *saver = cw_saver_open(folder, error);
    bool saved = saver && cw_saver_begin(saver, error) && cw_saver_write(saver, content, error);
    if (saved) {
        cw_saver_finish(saver, name);
        saved = cw_saver_publish(saver, error) == 1;
    }
    if (saved) {
        puts(cw_saver_path(saver, 0));
        fflush(stdout);
    }
    cw_saver_close(saver);
    return saved;
}
