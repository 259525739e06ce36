#include "gateway/cli/save.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"

enum {
    NAME_LENGTH_MAX = 200,
    COMPARED_AT_ONCE = 64 << 10,
};

/* An interrupt removes this file. */
static const char *volatile unfinished;

static bool holds_the_same(const char *path, int ours)
{
    uint8_t left[COMPARED_AT_ONCE], right[COMPARED_AT_ONCE];
    int theirs = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool same = theirs >= 0;
    for (off_t at = 0, count = 1; same && count; at += count) {
        count = pread(ours, left, sizeof left, at);
        same = count >= 0 && pread(theirs, right, sizeof right, at) == count &&
               memcmp(left, right, (size_t)count) == 0;
    }
    if (theirs >= 0)
        close(theirs);
    return same;
}

/* Network file systems cannot rename without replacing, but they can link. */
static bool move_unless_taken(const char *from, const char *to)
{
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0 ||
           (errno == EINVAL && link(from, to) == 0);
}

static bool publish(const cw_saving *saving, const char *name, cw_error *error)
{
    const char *folder = saving->folder;
    for (unsigned attempt = 1;; attempt++) {
        char *path = attempt == 1 ? cw_format("%s/%s", folder, name)
                                  : cw_format("%s/%s.%u", folder, name, attempt);
        bool moved = move_unless_taken(saving->partial, path);
        bool failed = !moved && errno != EEXIST;
        bool there = moved || (!failed && holds_the_same(path, saving->descriptor));
        if (failed)
            cw_error_set(error, "cannot create %s: %s", path, strerror(errno));
        if (there) {
            cw_file_sync_name(path);
            puts(path);
            fflush(stdout);
        }
        free(path);
        if (there || failed)
            return there;
    }
}

static void on_interrupt(int number)
{
    if (unfinished)
        unlink(unfinished);
    signal(number, SIG_DFL);
    raise(number);
}

static void catch_unless_ignored(int number)
{
    if (signal(number, on_interrupt) == SIG_IGN)
        signal(number, SIG_IGN);
}

static bool fail_to_write(const cw_saving *saving, cw_error *error)
{
    return cw_fail(error, "cannot create %s: %s", saving->partial, strerror(errno));
}

bool cw_saving_begin(cw_saving *saving, const char *folder, cw_error *error)
{
    catch_unless_ignored(SIGINT);
    catch_unless_ignored(SIGTERM);
    saving->folder = folder;
    unfinished = saving->partial = cw_format("%s/.causeway-%d.partial", folder, getpid());
    unlink(saving->partial);
    saving->descriptor = open(saving->partial, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return saving->descriptor >= 0 || fail_to_write(saving, error);
}

bool cw_saving_write(cw_saving *saving, cw_span part, cw_error *error)
{
    return cw_file_write_all(saving->descriptor, part) || fail_to_write(saving, error);
}

bool cw_saving_finish(cw_saving *saving, const char *name, cw_error *error)
{
    if (fsync(saving->descriptor) != 0)
        return fail_to_write(saving, error);
    char *safe = cw_strndup(name, NAME_LENGTH_MAX);
    for (char *c = safe; *c; c++)
        if (!isalnum((unsigned char)*c) && (c == safe || (*c != '.' && *c != '-')))
            *c = '_';
    bool published = publish(saving, safe, error);
    free(safe);
    return published;
}

void cw_saving_end(cw_saving *saving)
{
    if (saving->descriptor >= 0)
        close(saving->descriptor);
    unlink(saving->partial);
    unfinished = NULL;
    free(saving->partial);
}

bool cw_save(const char *folder, const char *name, cw_span content, cw_error *error)
{
    cw_saving saving;
    bool saved = cw_saving_begin(&saving, folder, error) &&
                 cw_saving_write(&saving, content, error) && cw_saving_finish(&saving, name, error);
    cw_saving_end(&saving);
    return saved;
}
