#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

static bool read_to_end(int descriptor, size_t limit, cw_buffer **content)
{
    struct stat status;
    size_t expected = 4096;
    if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode))
        expected = cw_saturate_size((uint64_t)status.st_size);
    errno = EFBIG;
    if (expected > CW_MAX(limit, 4096) || !cw_buffer_reserve(content, expected + 1))
        return false;

    for (;;) {
        size_t size = (*content)->size;
        if (size > limit) {
            errno = EFBIG;
            return false;
        }
        if (size == (*content)->capacity &&
            !cw_buffer_reserve(content, CW_MIN(2 * size, limit) + 1))
            return false;
        ssize_t count = read(descriptor, (*content)->data + size, (*content)->capacity - size);
        if (count == 0) {
            (*content)->data[size] = '\0';
            return true;
        }
        if (count > 0)
            (*content)->size += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
}

cw_buffer *cw_file_read(const char *path, size_t limit, cw_error *error)
{
    bool standard_input = strcmp(path, "-") == 0;
    int descriptor = standard_input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    cw_buffer *content = NULL;
    int cause = 0;

    if (descriptor < 0 || !read_to_end(descriptor, limit, &content)) {
        const char *name = standard_input ? "standard input" : path;
        cause = errno;
        if (cause == EFBIG)
            cw_error_set(error, "%s is larger than the limit of %zu bytes", name, limit);
        else
            cw_error_set(error, "cannot read %s: %s", name, strerror(cause));
        cw_buffer_release(content);
        content = NULL;
    }
    if (descriptor >= 0 && !standard_input)
        close(descriptor);
    errno = cause;
    return content;
}

bool cw_file_write_all(int descriptor, cw_span bytes)
{
    while (bytes.size) {
        ssize_t count = write(descriptor, bytes.data, bytes.size);
        if (count >= 0)
            bytes = cw_span_after(bytes, (size_t)count);
        else if (errno != EINTR)
            return false;
    }
    return true;
}

void cw_file_sync_name(const char *path)
{
    char *copy = cw_strdup(path);
    int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    free(copy);
}

bool cw_file_create(const char *path, mode_t mode, cw_span content, cw_error *error)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    bool written =
        descriptor >= 0 && cw_file_write_all(descriptor, content) && fsync(descriptor) == 0;
    int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    if (written) {
        cw_file_sync_name(path);
        return true;
    }
    if (descriptor >= 0)
        unlink(path);
    cw_error_set(error, "cannot create %s: %s", path, strerror(cause));
    errno = cause;
    return false;
}

static bool make_lasting_folder(const char *path, mode_t mode)
{
    if (mkdir(path, mode) != 0)
        return errno == EEXIST;
    cw_file_sync_name(path);
    return true;
}

bool cw_file_make_folder(const char *path, mode_t mode, cw_error *error)
{
    char *partial = cw_strdup(path);
    for (char *slash = partial;
         *slash && (slash = strchr(slash + 1, '/')) && slash[strspn(slash, "/")];) {
        *slash = '\0';
        /* A failure here is reported when the last folder cannot be made. */
        make_lasting_folder(partial, 0777);
        *slash = '/';
    }
    free(partial);

    struct stat status;
    if (!make_lasting_folder(path, mode))
        return cw_fail(error, "cannot create the folder %s: %s", path, strerror(errno));
    if (stat(path, &status) != 0 || !S_ISDIR(status.st_mode))
        return cw_fail(error, "%s is not a folder", path);
    return true;
}

bool cw_file_replace(const char *path, mode_t mode, cw_span content, cw_error *error)
{
    char *fresh = cw_format("%s.new", path);
    unlink(fresh);
    bool done = cw_file_create(fresh, mode, content, error) &&
                (rename(fresh, path) == 0 ||
                 cw_fail(error, "cannot replace %s: %s", path, strerror(errno)));
    if (done)
        cw_file_sync_name(path);
    free(fresh);
    return done;
}

int64_t cw_file_changed_at(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return 0;
    return (int64_t)((uint64_t)status.st_mtim.tv_sec * 1000000000 +
                     (uint64_t)status.st_mtim.tv_nsec);
}
