#include "plugins/ud3tn/feed/connection.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/address.h"
#include "base/memory.h"
#include "plugins/ud3tn/feed/protobuf.h"

enum {
    DEFAULT_PORT = 4244,
    LONGEST_PREFIX = 10,
};

bool cw_aap2_address_unix(const char *path, struct sockaddr_storage *address, cw_error *error)
{
    struct sockaddr_un local = {.sun_family = AF_UNIX};
    if (!path[0] || strlen(path) >= sizeof local.sun_path)
        return cw_fail(error, "the path must have from 1 to %zu characters",
                       sizeof local.sun_path - 1);
    memcpy(local.sun_path, path, strlen(path));
    memcpy(address, &local, sizeof local);
    return true;
}

bool cw_aap2_address_tcp(const char *text, struct sockaddr_storage *address, cw_error *error)
{
    cw_address parsed;
    return cw_address_parse(text, DEFAULT_PORT, &parsed, error) &&
           (cw_address_literal(&parsed, address) ||
            cw_fail(error, "give an IP address, such as 127.0.0.1:%d", DEFAULT_PORT));
}

bool cw_aap2_connect(cw_aap2_connection *connection, const struct sockaddr_storage *address,
                     cw_error *error)
{
    static const struct timeval timeout = {.tv_sec = 1};
    socklen_t size = address->ss_family == AF_UNIX ? sizeof(struct sockaddr_un) : sizeof *address;
    int descriptor = socket(address->ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    *connection = (cw_aap2_connection){.descriptor = descriptor};
    if (descriptor >= 0 &&
        setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) == 0 &&
        connect(descriptor, (const struct sockaddr *)address, size) == 0)
        return true;
    cw_error_set(error, "cannot connect: %s", strerror(errno == EINPROGRESS ? ETIMEDOUT : errno));
    cw_aap2_disconnect(connection);
    return false;
}

void cw_aap2_disconnect(cw_aap2_connection *connection)
{
    if (connection->descriptor >= 0)
        close(connection->descriptor);
    connection->descriptor = -1;
}

bool cw_aap2_send(cw_aap2_connection *connection, cw_buffer *messages, cw_error *error)
{
    cw_span left = cw_buffer_span(messages);
    while (left.size) {
        ssize_t sent = send(connection->descriptor, left.data, left.size, MSG_NOSIGNAL);
        if (sent >= 0) {
            left = cw_span_after(left, (size_t)sent);
        } else if (errno != EINTR) {
            cw_error_set(error, "cannot send: %s", strerror(errno == EAGAIN ? ETIMEDOUT : errno));
            break;
        }
    }
    cw_buffer_release(messages);
    return left.size == 0;
}

bool cw_aap2_fill(cw_aap2_connection *connection, cw_error *error)
{
    connection->end -= connection->start;
    memmove(connection->input, connection->input + connection->start, connection->end);
    connection->start = 0;

    ssize_t got = recv(connection->descriptor, connection->input + connection->end,
                       sizeof connection->input - connection->end, MSG_DONTWAIT);
    if (got == 0)
        return cw_fail(error, "it closed the connection");
    if (got < 0)
        return errno == EAGAIN || cw_fail(error, "cannot receive: %s", strerror(errno));
    connection->end += (size_t)got;

    /* uD3TN writes a message in pieces, and over TCP each may wait for the last one's ACK. */
    setsockopt(connection->descriptor, IPPROTO_TCP, TCP_QUICKACK, &(int){1}, sizeof(int));
    return true;
}

cw_aap2_progress cw_aap2_next(cw_aap2_connection *connection, cw_span *message, cw_error *error)
{
    if (!connection->greeted && connection->end) {
        if (connection->input[connection->start++] != CW_AAP2_GREETING) {
            cw_error_set(error, "this is not an AAP2 socket; uD3TN opens that with -S or -P");
            return CW_AAP2_BROKEN;
        }
        connection->greeted = true;
    }
    size_t skipped = (size_t)CW_MIN(connection->to_skip, connection->end - connection->start);
    connection->start += skipped;
    connection->to_skip -= skipped;

    size_t held = connection->end - connection->start;
    cw_span rest = {connection->input + connection->start, held};
    uint64_t size;
    bool sized = cw_pb_read_varint(&rest, &size);
    if (sized ? size > CW_AAP2_MESSAGE_MAX - LONGEST_PREFIX : held >= LONGEST_PREFIX) {
        cw_error_set(error, "it sent a message that is too long");
        return CW_AAP2_BROKEN;
    }
    if (!sized || size > rest.size)
        return CW_AAP2_NONE_YET;
    *message = (cw_span){rest.data, (size_t)size};
    connection->start += held - rest.size + message->size;
    return CW_AAP2_GOT_ONE;
}
