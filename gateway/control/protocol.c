#include "gateway/control/protocol.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/memory.h"

#define SOCKET_NAME "control.sock"

uint8_t *cw_message_start(json_t *header, size_t body_size, size_t *size)
{
    size_t length = json_dumpb(header, NULL, 0, JSON_COMPACT);
    uint8_t *start = cw_alloc(CW_MESSAGE_PREFIX + length);
    cw_store_be32(start, (uint32_t)length);
    cw_store_be32(start + 4, (uint32_t)body_size);
    json_dumpb(header, (char *)start + CW_MESSAGE_PREFIX, length, JSON_COMPACT);
    json_decref(header);
    *size = CW_MESSAGE_PREFIX + length;
    return start;
}

json_t *cw_message_header(cw_span bytes)
{
    json_t *header = json_loadb((const char *)bytes.data, bytes.size, 0, NULL);
    if (json_is_object(header))
        return header;
    json_decref(header);
    return NULL;
}

static bool bind_and_listen(int descriptor, const struct sockaddr_un *address, mode_t mode)
{
    /* Nobody can connect before listen, so the mode is set in time. */
    return bind(descriptor, (const struct sockaddr *)address, sizeof *address) == 0 &&
           chmod(address->sun_path, mode) == 0 && listen(descriptor, SOMAXCONN) == 0;
}

static bool listen_for_owner(int descriptor, const struct sockaddr_un *address)
{
    /* The folder is locked, so a socket in it is a dead gateway's. */
    unlink(address->sun_path);
    return bind_and_listen(descriptor, address, 0600);
}

static bool connect_to(int descriptor, const struct sockaddr_un *address)
{
    return connect(descriptor, (const struct sockaddr *)address, sizeof *address) == 0;
}

/* The path may be anywhere, so only a socket on which nobody listens is replaced. */
static bool listen_for_group(int descriptor, const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) == 0) {
        if (!S_ISSOCK(status.st_mode)) {
            errno = ENOTSOCK;
            return false;
        }
        int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (!connect_to(probe, address) && errno == ECONNREFUSED)
            unlink(address->sun_path);
        close(probe);
    }
    return bind_and_listen(descriptor, address, 0660);
}

/* Leaves the cause of a failure in errno. */
static int open_socket(const char *folder_path, const char *name,
                       bool (*attach)(int, const struct sockaddr_un *))
{
    int folder = open(folder_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return -1;

    /* A socket's path is limited to 107 bytes, and the folder's own is not. */
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int room = sizeof address.sun_path;
    bool fits =
        snprintf(address.sun_path, sizeof address.sun_path, "%s/%s", folder_path, name) < room ||
        snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", folder, name) <
            room;

    errno = ENAMETOOLONG;
    int descriptor = fits ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
    bool attached = descriptor >= 0 && attach(descriptor, &address);
    int cause = errno;
    close(folder);
    if (!attached && descriptor >= 0)
        close(descriptor);
    errno = cause;
    return attached ? descriptor : -1;
}

int cw_control_listen(const char *state_dir, cw_error *error)
{
    int descriptor = open_socket(state_dir, SOCKET_NAME, listen_for_owner);
    if (descriptor < 0)
        cw_error_set(error, "cannot listen on %s/" SOCKET_NAME ": %s", state_dir, strerror(errno));
    return descriptor;
}

int cw_control_listen_at(const char *path, cw_error *error)
{
    const char *name = strrchr(path, '/') + 1;
    char *folder = cw_strndup(path, (size_t)(name - path));
    int descriptor = open_socket(folder, name, listen_for_group);
    if (descriptor < 0)
        cw_error_set(error, "cannot listen on %s: %s", path,
                     errno == ENOENT       ? "its folder does not exist"
                     : errno == ENOTSOCK   ? "something that is not a socket has that name"
                     : errno == EADDRINUSE ? "a program listens there already"
                                           : strerror(errno));
    free(folder);
    return descriptor;
}

int cw_control_connect(const char *state_dir, cw_error *error)
{
    int descriptor = open_socket(state_dir, SOCKET_NAME, connect_to);
    if (descriptor >= 0)
        return descriptor;
    if (errno == ENOENT || errno == ECONNREFUSED)
        cw_error_set(error, "no gateway is running in %s; start one with 'causeway run'",
                     state_dir);
    else if (errno == EACCES)
        cw_error_set(error, "%s/" SOCKET_NAME " is closed to you; run this as the gateway's user",
                     state_dir);
    else
        cw_error_set(error, "cannot reach %s/" SOCKET_NAME ": %s", state_dir, strerror(errno));
    return -1;
}

void cw_control_unlink(const char *state_dir)
{
    char *path = cw_format("%s/" SOCKET_NAME, state_dir);
    unlink(path);
    free(path);
}
