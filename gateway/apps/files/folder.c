#include "gateway/apps/files/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "base/text.h"

static void close_quietly(int file)
{
    int cause = errno;
    if (file >= 0)
        close(file);
    errno = cause;
}

static int enter(int parent, const char *name, bool create)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
    int child = openat(parent, name, flags);
    if (child < 0 && errno == ENOENT && create &&
        (mkdirat(parent, name, 0777) == 0 || errno == EEXIST))
        child = openat(parent, name, flags);
    return child;
}

bool cw_folder_open(cw_folder *folder, const char *path, bool to_receive, cw_error *error)
{
    *folder = (cw_folder){.top = -1, .own = -1, .spool = -1, .parent = -1};
    if (to_receive && !cw_file_make_folder(path, 0777, error))
        return false;
    folder->path = realpath(path, NULL);
    folder->top = folder->path ? enter(AT_FDCWD, folder->path, false) : -1;
    if (folder->top < 0)
        return cw_fail(error, "cannot open %s: %s", path, strerror(errno));
    folder->own = enter(folder->top, CW_FILES_OWN, to_receive);
    folder->spool = folder->own < 0 ? -1 : enter(folder->own, "partial", to_receive);
    if (folder->spool < 0 && errno == ENOENT && !to_receive)
        return cw_fail(error, "'files recv' has not been run on %s", path);
    if (folder->spool < 0)
        return cw_fail(error, "cannot open %s/" CW_FILES_OWN ": %s", path, strerror(errno));
    if (!to_receive)
        return true;
    if (flock(folder->own, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return cw_fail(error, "another 'files recv' is writing to %s", path);
    cw_file_sync_name(folder->path);
    fsync(folder->top);
    fsync(folder->own);
    return true;
}

void cw_folder_leave(cw_folder *folder)
{
    close_quietly(folder->parent);
    free(folder->parent_path);
    folder->parent = -1;
    folder->parent_path = NULL;
}

void cw_folder_close(cw_folder *folder)
{
    cw_folder_leave(folder);
    close_quietly(folder->spool);
    close_quietly(folder->own);
    close_quietly(folder->top);
    free(folder->path);
}

char *cw_path_clean(cw_span name)
{
    char *path = cw_alloc(strlen("\\x00") * name.size + 1), *end = path;
    for (size_t start = 0, stop; start < name.size; start = stop + 1) {
        for (stop = start; stop < name.size && name.data[stop] != '/';)
            stop++;
        if (stop == start || (stop == start + 1 && name.data[start] == '.'))
            continue;
        if (end > path)
            *end++ = '/';
        for (size_t at = start; at < stop; at++)
            if (name.data[at])
                *end++ = (char)name.data[at];
            else
                end = stpcpy(end, "\\x00");
    }
    return path;
}

char *cw_path_escape(const char *path)
{
    size_t length = strlen(path), capacity = strlen("\\xNN") * length + 1;
    return cw_text_escape(cw_alloc(capacity), capacity, path, length);
}

const char *cw_path_objection(const char *path)
{
    if (!*path)
        return "its name is empty";
    /* Some file systems ignore letter case. */
    if (strcspn(path, "/") == strlen(CW_FILES_OWN) &&
        strncasecmp(path, CW_FILES_OWN, strlen(CW_FILES_OWN)) == 0)
        return "the name " CW_FILES_OWN " is the receiver's own";
    for (size_t length;; path += length + 1) {
        length = strcspn(path, "/");
        if (length == 2 && strncmp(path, "..", 2) == 0)
            return "its name has '..' in it";
        if (length > NAME_MAX)
            return "its name is too long";
        if (!path[length])
            return NULL;
    }
}

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Returns the folder that holds `path`, which stays open until the next call. */
static int parent_of(cw_folder *folder, const char *path, bool create)
{
    size_t length = (size_t)(last_name(path) - path);
    if (length == 0)
        return folder->top;
    if (folder->parent >= 0 && strlen(folder->parent_path) == length &&
        memcmp(folder->parent_path, path, length) == 0)
        return folder->parent;

    cw_folder_leave(folder);
    folder->parent_path = cw_strndup(path, length);
    int at = folder->top;
    for (char *name = folder->parent_path, *slash; at >= 0 && (slash = strchr(name, '/'));
         name = slash + 1) {
        *slash = '\0';
        at = enter(at, name, create);
        *slash = '/';
        close_quietly(folder->parent);
        folder->parent = at;
    }
    return at;
}

bool cw_folder_stat(cw_folder *folder, const char *path, struct stat *status)
{
    int parent = parent_of(folder, path, false);
    return parent >= 0 && fstatat(parent, last_name(path), status, AT_SYMLINK_NOFOLLOW) == 0;
}

int cw_folder_read(cw_folder *folder, const char *path)
{
    int parent = parent_of(folder, path, false);
    return parent < 0
               ? -1
               : openat(parent, last_name(path), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

bool cw_folder_make(cw_folder *folder, const char *path)
{
    int parent = parent_of(folder, path, true);
    int made = parent < 0 ? -1 : enter(parent, last_name(path), true);
    close_quietly(made);
    return made >= 0;
}

bool cw_folder_set_time(cw_folder *folder, const char *path, struct timespec modified)
{
    int parent = parent_of(folder, path, false);
    struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, modified};
    return parent >= 0 && utimensat(parent, last_name(path), times, AT_SYMLINK_NOFOLLOW) == 0;
}

bool cw_folder_place(cw_folder *folder, cw_transaction_id id, const char *path, bool replace)
{
    cw_spool_name from = cw_spool_name_of(id);
    const char *to = last_name(path);
    int parent = parent_of(folder, path, true);
    if (parent < 0)
        return false;
    if (renameat2(folder->spool, from.text, parent, to, replace ? 0 : RENAME_NOREPLACE) == 0)
        return true;
    /* Network file systems cannot rename without replacing, but they can link. */
    return errno == EINVAL && linkat(folder->spool, from.text, parent, to, 0) == 0 &&
           unlinkat(folder->spool, from.text, 0) == 0;
}

bool cw_folder_keep_copy(cw_folder *folder, const char *path)
{
    const char *name = last_name(path);
    char *copy = cw_format(CW_FILES_REPLACED "/%s", path);
    int from = parent_of(folder, path, false);
    from = from < 0 ? -1 : fcntl(from, F_DUPFD_CLOEXEC, 0);
    int to = from < 0 ? -1 : parent_of(folder, copy, true);
    /* With a second link, the name never stands empty. Not every file system has those. */
    bool kept = to >= 0 && (unlinkat(to, name, 0) == 0 || errno == ENOENT) &&
                (linkat(from, name, to, name, 0) == 0 || renameat(from, name, to, name) == 0);
    close_quietly(from);
    free(copy);
    return kept;
}

cw_spool_name cw_spool_name_of(cw_transaction_id id)
{
    cw_spool_name name;
    snprintf(name.text, sizeof name.text, "%" PRIx64 "-%" PRIx64, id.entity, id.sequence);
    return name;
}

bool cw_spool_name_parse(const char *name, cw_transaction_id *id)
{
    char *rest;
    id->entity = strtoull(name, &rest, 16);
    id->sequence = *rest ? strtoull(rest + 1, NULL, 16) : 0;
    return strcmp(cw_spool_name_of(*id).text, name) == 0;
}

bool cw_folder_has_spooled(const cw_folder *folder, cw_transaction_id id)
{
    return faccessat(folder->spool, cw_spool_name_of(id).text, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}
