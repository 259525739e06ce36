#include "gateway/apps/files/listing.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/memory.h"

uint64_t cw_item_version(const cw_item *item, const struct stat *status)
{
    const int64_t facts[] = {status->st_mode,         (int64_t)status->st_ino,
                             status->st_size,         status->st_mtim.tv_sec,
                             status->st_mtim.tv_nsec, status->st_ctim.tv_sec,
                             status->st_ctim.tv_nsec};
    cw_hasher hasher = {0};
    cw_hasher_add(&hasher, (cw_span){(const uint8_t *)facts, sizeof facts});
    cw_hasher_add(&hasher, (cw_span){(const uint8_t *)item->entry.path, strlen(item->entry.path)});
    cw_digest digest = cw_hasher_finish(&hasher);
    return cw_load_be64(digest.bytes);
}

void cw_item_describe(cw_item *item, const struct stat *status)
{
    cw_entry *entry = &item->entry;
    bool regular = S_ISREG(status->st_mode);
    entry->kind = S_ISDIR(status->st_mode) ? CW_ENTRY_FOLDER : CW_ENTRY_OTHER;
    if (regular)
        entry->kind = status->st_mode & S_IXUSR ? CW_ENTRY_EXECUTABLE : CW_ENTRY_FILE;
    entry->size = regular ? (uint64_t)status->st_size : 0;
    entry->modified = status->st_mtim;
    entry->sequence = cw_item_version(item, status);
    entry->has_digest = false;
}

static cw_item *append(cw_listing *listing, char *source, size_t path_start)
{
    listing->items =
        cw_grow(listing->items, &listing->capacity, listing->count + 1, sizeof *listing->items);
    cw_item *item = &listing->items[listing->count++];
    *item = (cw_item){.entry.path = source + path_start, .source = source};
    return item;
}

void cw_listing_add_entry(cw_listing *listing, const cw_entry *entry)
{
    cw_item *item = append(listing, cw_strdup(entry->path), 0);
    item->entry = *entry;
    item->entry.path = item->source;
}

static void add_unlisted(cw_item *item, int error)
{
    cw_item_describe(item, &(struct stat){0});
    item->error = error;
}

/* A receiver's folder may be sent on, and its records are no part of it. */
static int is_to_send(const struct dirent *name)
{
    return strcmp(name->d_name, ".") != 0 && strcmp(name->d_name, "..") != 0 &&
           strcmp(name->d_name, CW_FILES_OWN) != 0;
}

/* Takes over `source`. */
static void add_one(cw_listing *listing, char *source, size_t path_start, bool named)
{
    struct stat status;
    int error = fstatat(AT_FDCWD, source, &status, named ? 0 : AT_SYMLINK_NOFOLLOW) ? errno : 0;
    if (error == ENOENT && !named) {
        free(source);
        return;
    }
    /* A manifest can hold the start of a path that is too long. */
    if (strlen(source + path_start) >= PATH_MAX)
        source[path_start + PATH_MAX - 1] = '\0';
    cw_item *item = append(listing, source, path_start);
    item->named = named;
    if (error)
        add_unlisted(item, error);
    else
        cw_item_describe(item, &status);
}

/* Returns 0 or an errno. */
static int add_content(cw_listing *listing, const char *folder, size_t path_start)
{
    struct dirent **names;
    int count = scandir(folder, &names, is_to_send, alphasort);
    if (count < 0)
        return errno;
    for (int i = 0; i < count; i++) {
        add_one(listing, cw_format("%s/%s", folder, names[i]->d_name), path_start, false);
        free(names[i]);
    }
    free(names);
    return 0;
}

static void add_top(cw_listing *listing, const char *path)
{
    size_t end = strlen(path), start;
    while (end > 0 && path[end - 1] == '/')
        end--;
    for (start = end; start > 0 && path[start - 1] != '/';)
        start--;
    bool has_name = end - start > 2 || strspn(path + start, ".") < end - start;
    char *source = end ? cw_strndup(path, end) : cw_strdup("/.");
    if (has_name) {
        add_one(listing, source, start, true);
        return;
    }
    int error = add_content(listing, source, strlen(source) + 1);
    if (error)
        add_unlisted(append(listing, source, start), error);
    else
        free(source);
}

void cw_listing_add(cw_listing *listing, const char *path)
{
    size_t at = listing->count;
    for (add_top(listing, path); at < listing->count; at++) {
        const cw_item *item = &listing->items[at];
        if (item->entry.kind != CW_ENTRY_FOLDER)
            continue;
        int error = add_content(listing, item->source, (size_t)(item->entry.path - item->source));
        if (error)
            add_unlisted(&listing->items[at], error);
    }
}

static int by_path(const void *a, const void *b)
{
    return strcmp(((const cw_item *)a)->entry.path, ((const cw_item *)b)->entry.path);
}

bool cw_listing_check(char *const *paths, size_t count, cw_error *error)
{
    cw_listing tops = {0};
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        good = stat(paths[i], &(struct stat){0}) == 0 ||
               cw_fail(error, "cannot read %s: %s", paths[i], strerror(errno));
        add_top(&tops, paths[i]);
    }
    if (tops.count)
        qsort(tops.items, tops.count, sizeof *tops.items, by_path);
    for (size_t i = 0; good && i < tops.count; i++) {
        const cw_item *item = &tops.items[i];
        if (strcmp(item->entry.path, CW_FILES_OWN) == 0)
            good = cw_fail(error, "the name " CW_FILES_OWN " is the receiver's own");
        else if (i > 0 && by_path(item - 1, item) == 0)
            good = cw_fail(error, "%s and %s would both arrive as %s", item[-1].source,
                           item->source, item->entry.path);
    }
    cw_listing_free(&tops);
    return good;
}

void cw_item_free(cw_item *item)
{
    if (item->gaps)
        cw_extents_free(item->gaps);
    free(item->gaps);
    free(item->source);
}

void cw_listing_free(cw_listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        cw_item_free(&listing->items[i]);
    free(listing->items);
    *listing = (cw_listing){0};
}

int cw_item_open(const cw_item *item)
{
    return open(item->source,
                O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | (item->named ? 0 : O_NOFOLLOW));
}

/* The kernel grants a read lease only on a file that nobody has open to write. */
cw_writers cw_file_writers(int file)
{
    struct statfs system;
    if (fcntl(file, F_SETLEASE, F_RDLCK) == 0) {
        fcntl(file, F_SETLEASE, F_UNLCK);
        return CW_WRITERS_NONE;
    }
    if (errno != EAGAIN || fstatfs(file, &system) != 0)
        return CW_WRITERS_UNKNOWN;
    /* Network file systems refuse leases for reasons of their own. */
    uint32_t type = (uint32_t)system.f_type;
    bool remote = type == NFS_SUPER_MAGIC || type == CIFS_SUPER_MAGIC || type == SMB2_SUPER_MAGIC;
    return remote ? CW_WRITERS_UNKNOWN : CW_WRITERS_SOME;
}
