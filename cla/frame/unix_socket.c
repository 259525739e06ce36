#include "cla/frame/unix_socket.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

/* Returns -1, with errno, unless the new socket could be bound or connected to the path. */
static int open_at(const char *path, int type, bool binds)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    const struct sockaddr *to = (const struct sockaddr *)&address;
    int descriptor = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 ||
        (binds ? bind(descriptor, to, sizeof address) == 0 && listen(descriptor, SOMAXCONN) == 0
               : connect(descriptor, to, sizeof address) == 0))
        return descriptor;
    int failure = errno;
    close(descriptor);
    errno = failure;
    return -1;
}

int cw_unix_dial(const char *path, cw_error *error)
{
    int descriptor = open_at(path, SOCK_STREAM, false);
    if (descriptor < 0)
        cw_error_set(error, "cannot connect to %s: %s", path, strerror(errno));
    return descriptor;
}

/* A datagram socket is the probe, since a live listener turns it away without being disturbed. */
static bool is_dead_socket(const char *path)
{
    struct stat file;
    if (lstat(path, &file) < 0 || !S_ISSOCK(file.st_mode))
        return false;
    int probe = open_at(path, SOCK_DGRAM, false);
    if (probe >= 0)
        close(probe);
    return probe < 0 && errno == ECONNREFUSED;
}

int cw_unix_listen(const char *path, cw_error *error)
{
    if (is_dead_socket(path))
        unlink(path);
    int descriptor = open_at(path, SOCK_STREAM, true);
    if (descriptor < 0)
        cw_error_set(error, "cannot listen on %s: %s", path,
                     errno == EADDRINUSE ? "another program listens there, or it is not a socket"
                                         : strerror(errno));
    return descriptor;
}
