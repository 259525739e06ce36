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
    NAME_LENGTH_MAX = 200
};

static bool holds(const char *path, cw_span content)
{
    cw_buffer *existing = cw_file_read(path, content.size, NULL);
    bool same = existing && cw_span_equal(cw_buffer_span(existing), content);
    cw_buffer_release(existing);
    return same;
}

/* Network file systems cannot rename without replacing, but they can link. */
static bool move_unless_taken(const char *from, const char *to)
{
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0 ||
           (errno == EINVAL && link(from, to) == 0);
}

static bool publish(const char *partial, const char *folder, const char *name, cw_span content,
                    cw_error *error)
{
    for (unsigned attempt = 1;; attempt++) {
        char *path = attempt == 1 ? cw_format("%s/%s", folder, name)
                                  : cw_format("%s/%s.%u", folder, name, attempt);
        bool moved = move_unless_taken(partial, path);
        bool failed = !moved && errno != EEXIST;
        bool there = moved || (!failed && holds(path, content));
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

bool cw_save(const char *folder, const char *name, cw_span content, cw_error *error)
{
    char *safe = cw_strndup(name, NAME_LENGTH_MAX);
    for (char *c = safe; *c; c++)
        if (!isalnum((unsigned char)*c) && (c == safe || (*c != '.' && *c != '-')))
            *c = '_';

    /* Interrupts are blocked meanwhile, so that they leave no partial file behind. */
    sigset_t stops, before;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    sigprocmask(SIG_BLOCK, &stops, &before);

    char *partial = cw_format("%s/.causeway-%d.partial", folder, getpid());
    unlink(partial);
    bool saved = cw_file_create(partial, 0666, content, error) &&
                 publish(partial, folder, safe, content, error);
    unlink(partial);

    sigprocmask(SIG_SETMASK, &before, NULL);
    free(partial);
    free(safe);
    return saved;
}
