#include "dpp/transport/connection.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <poll.h>
#include <unistd.h>

enum {
    /* This is longer than the handshake's timeout, whose message is more helpful. */
    UNPROVED_MS = 20000,
    UNPROVED_BYTES = 64 << 10,
    PEER_BYTES = 16 << 20, /* This covers the largest message and the windows of a dozen streams. */
    FRAMING_BYTES = 64,
    OVER_LIMIT_MS = 2000, /* This gives gRPC and the session time to deal with what has arrived. */
    ROUNDS_PER_TURN = 8,
};

typedef cw_dpp_connection_end end;

void cw_dpp_connection_hold(cw_dpp_connection *connection)
{
    connection->holders++;
}

void cw_dpp_connection_release(cw_dpp_connection *connection)
{
    if (--connection->holders > 0)
        return;
    SSL_free(connection->ssl);
    free(connection);
}

static void on_handle_closed(uv_handle_t *handle)
{
    cw_dpp_connection_release(handle->data);
}

static void close_end(end *side)
{
    if (side->descriptor < 0)
        return;
    uv_close((uv_handle_t *)&side->poll, on_handle_closed);
    close(side->descriptor);
}

static void shut(cw_dpp_connection *connection)
{
    if (connection->ssl && connection->state == CW_DPP_CONNECTION_OPEN &&
        !connection->network.write_closed)
        SSL_shutdown(connection->ssl);
    connection->state = CW_DPP_CONNECTION_CLOSED;
    cw_list_remove(&connection->node);
    close_end(&connection->network);
    close_end(&connection->grpc);
    uv_close((uv_handle_t *)&connection->timer, on_handle_closed);
}

/*
 * Closes after a fault whose cause is in `failure`. If the connection was open, gRPC reports the
 * end.
 */
static void give_up(cw_dpp_connection *connection)
{
    bool was_open = connection->state == CW_DPP_CONNECTION_OPEN;
    shut(connection);
    if (!was_open)
        connection->opened(connection->context, connection, -1);
}

static void fail_to_connect(cw_dpp_connection *connection, int cause)
{
    cw_error_set(&connection->failure, "cannot connect: %s", strerror(cause));
    give_up(connection);
}

static bool is_unproved(const cw_dpp_connection *connection)
{
    return connection->accepted && connection->proved == 0;
}

static void on_time_up(uv_timer_t *timer)
{
    cw_dpp_connection *connection = timer->data;
    if (!is_unproved(connection))
        cw_error_set(&connection->failure, "over %d MiB came with no end to a message",
                     PEER_BYTES >> 20);
    else if (connection->allowance == 0)
        cw_error_set(&connection->failure, "over %d KiB came before any proof",
                     UNPROVED_BYTES >> 10);
    else
        cw_error_set(&connection->failure, "no proof came within %d s", UNPROVED_MS / 1000);
    give_up(connection);
}

static void limit_unproved(cw_dpp_connection *connection)
{
    connection->allowance = UNPROVED_BYTES;
    uv_timer_start(&connection->timer, on_time_up, UNPROVED_MS, 0);
}

static void charge(cw_dpp_connection *connection, size_t size)
{
    connection->allowance -= CW_MIN(size, connection->allowance);
    if (connection->allowance == 0 &&
        (!is_unproved(connection) || uv_timer_get_due_in(&connection->timer) > OVER_LIMIT_MS))
        uv_timer_start(&connection->timer, on_time_up, OVER_LIMIT_MS, 0);
}

/* Returns whether an OpenSSL call that got nowhere only has to wait. */
static bool tls_waits(cw_dpp_connection *connection, int result)
{
    int why = SSL_get_error(connection->ssl, result);
    if (why == SSL_ERROR_WANT_READ || why == SSL_ERROR_WANT_WRITE) {
        connection->network.wanted |= why == SSL_ERROR_WANT_READ ? UV_READABLE : UV_WRITABLE;
        return true;
    }
    connection->network.write_closed |=
        /* After a fatal error, not even SSL_shutdown may be called. */
        why != SSL_ERROR_ZERO_RETURN;
    bool explainable = why == SSL_ERROR_SSL || connection->state != CW_DPP_CONNECTION_OPEN;
    if (explainable && !connection->failure.message[0])
        cw_tls_explain(connection->ssl, &connection->failure);
    return false;
}

/* Reads or writes. Returns the bytes moved, 0 if it must wait, or -1 if none ever will be. */
static ssize_t transfer(cw_dpp_connection *connection, end *side, int event, void *bytes,
                        size_t size)
{
    if (side == &connection->network && connection->ssl) {
        ERR_clear_error();
        int moved = event == UV_READABLE ? SSL_read(connection->ssl, bytes, (int)size)
                                         : SSL_write(connection->ssl, bytes, (int)size);
        if (moved > 0)
            return moved;
        return tls_waits(connection, moved) ? 0 : -1;
    }
    ssize_t moved = event == UV_READABLE ? recv(side->descriptor, bytes, size, 0)
                                         : send(side->descriptor, bytes, size, MSG_NOSIGNAL);
    if (moved < 0 && (errno == EAGAIN || errno == EINTR)) {
        side->wanted |= event;
        return 0;
    }
    return moved > 0 ? moved : -1;
}

/* Returns whether `from` has bytes to pass on. */
static bool fill(cw_dpp_connection *connection, end *from)
{
    bool metered = from == &connection->network;
    if (from->sent < from->size)
        return true;
    if (from->drained || (metered && connection->allowance == 0))
        return false;
    ssize_t size = transfer(connection, from, UV_READABLE, from->bytes, sizeof from->bytes);
    from->drained = size < 0;
    from->sent = 0;
    from->size = (size_t)CW_MAX(size, 0);
    if (metered)
        charge(connection, from->size);
    return size > 0;
}

/*
 * Bytes for an end that takes no more are dropped. The connection stays open, because that end's
 * last messages may still be on their way to us.
 */
static void relay(cw_dpp_connection *connection, end *from, end *to)
{
    for (int round = 0; round < ROUNDS_PER_TURN; round++) {
        if (!fill(connection, from))
            return;
        size_t left = from->size - from->sent;
        ssize_t sent = to->write_closed
                           ? -1
                           : transfer(connection, to, UV_WRITABLE, from->bytes + from->sent, left);
        if (sent == 0)
            return;
        to->write_closed = sent < 0;
        from->sent += to->write_closed ? left : (size_t)sent;
    }
    to->wanted |= UV_WRITABLE; /* Asking for writability brings another call in the next turn. */
}

static bool open_end(cw_dpp_connection *connection, end *side, int descriptor)
{
    int status = uv_poll_init(connection->timer.loop, &side->poll, descriptor);
    if (status != 0) {
        close(descriptor);
        errno = -status;
        return false;
    }
    side->descriptor = descriptor;
    side->poll.data = connection;
    cw_dpp_connection_hold(connection);
    return true;
}

static void join_grpc(cw_dpp_connection *connection)
{
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, pair) != 0) {
        fail_to_connect(connection, errno);
    } else if (!open_end(connection, &connection->grpc, pair[0])) {
        fail_to_connect(connection, errno);
        close(pair[1]);
    } else {
        connection->state = CW_DPP_CONNECTION_OPEN;
        connection->grpc_descriptor = pair[1];
        connection->opened(connection->context, connection, pair[1]);
    }
}

static void secure(cw_dpp_connection *connection)
{
    ERR_clear_error();
    int result = connection->ssl ? SSL_do_handshake(connection->ssl) : 1;
    if (result == 1)
        join_grpc(connection);
    else if (!tls_waits(connection, result))
        give_up(connection);
}

static void finish_connecting(cw_dpp_connection *connection)
{
    int cause = 0;
    getsockopt(connection->network.descriptor, SOL_SOCKET, SO_ERROR, &cause,
               &(socklen_t){sizeof cause});
    if (cause)
        fail_to_connect(connection, cause);
    else
        connection->state = CW_DPP_CONNECTION_SECURING;
}

static void peek_first_byte(cw_dpp_connection *connection)
{
    uint8_t first;
    ssize_t size = recv(connection->network.descriptor, &first, 1, MSG_PEEK);
    if (size < 0 && errno == EAGAIN) {
        connection->network.wanted = UV_READABLE;
    } else if (size <= 0) {
        give_up(connection);
    } else if (first != SSL3_RT_HANDSHAKE) {
        SSL_free(connection->ssl);
        connection->ssl = NULL;
        connection->state = CW_DPP_CONNECTION_SECURING;
    } else if (connection->ssl) {
        connection->state = CW_DPP_CONNECTION_SECURING;
    } else {
        cw_error_set(&connection->failure,
                     "it speaks TLS, and we have no certificate: set dpp.tls");
        give_up(connection);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events);

static void watch(end *side)
{
    if (side->wanted != side->polled)
        uv_poll_start(&side->poll, side->wanted, on_ready);
    side->polled = side->wanted;
}

static void advance(cw_dpp_connection *connection)
{
    end *network = &connection->network, *grpc = &connection->grpc;
    network->wanted = grpc->wanted = 0;
    if (connection->state == CW_DPP_CONNECTION_CONNECTING)
        finish_connecting(connection);
    if (connection->state == CW_DPP_CONNECTION_SILENT)
        peek_first_byte(connection);
    if (connection->state == CW_DPP_CONNECTION_SECURING)
        secure(connection);
    if (connection->state == CW_DPP_CONNECTION_OPEN) {
        relay(connection, network, grpc);
        relay(connection, grpc, network);
        if (network->drained || grpc->drained)
            shut(connection);
    }
    if (connection->state != CW_DPP_CONNECTION_CLOSED) {
        watch(network);
        watch(grpc);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    (void)events;
    if (status < 0) /* libuv has stopped watching. The next read or write finds the error. */
        CW_CONTAINER(poll, end, poll)->polled = 0;
    advance(poll->data);
}

static cw_dpp_connection *new_connection(uv_loop_t *loop, const cw_address *address, SSL *ssl,
                                         cw_dpp_connection_opened *opened, void *context)
{
    cw_dpp_connection *connection = CW_NEW(cw_dpp_connection);
    cw_list_init(&connection->node);
    connection->address = *address;
    connection->ssl = ssl;
    connection->allowance = PEER_BYTES;
    connection->opened = opened;
    connection->context = context;
    connection->network.descriptor = connection->grpc.descriptor = connection->grpc_descriptor = -1;
    uv_timer_init(loop, &connection->timer);
    connection->timer.data = connection;
    cw_dpp_connection_hold(connection);
    return connection;
}

static void on_failed_to_start(uv_timer_t *timer)
{
    give_up(timer->data);
}

/* If `descriptor` is -1, errno holds the cause. */
static void begin(cw_dpp_connection *connection, int descriptor, int event)
{
    if (descriptor < 0 || !open_end(connection, &connection->network, descriptor)) {
        cw_error_set(&connection->failure, "cannot connect: %s", strerror(errno));
        uv_timer_start(&connection->timer, on_failed_to_start, 0, 0);
        return;
    }
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connection->ssl)
        SSL_set_fd(connection->ssl, descriptor);
    connection->network.wanted = event;
    watch(&connection->network);
}

cw_dpp_connection *cw_dpp_connection_accept(uv_loop_t *loop, int descriptor,
                                            const cw_address *caller, SSL *ssl,
                                            cw_dpp_connection_opened *opened, void *context)
{
    cw_dpp_connection *connection = new_connection(loop, caller, ssl, opened, context);
    connection->accepted = true;
    connection->state = CW_DPP_CONNECTION_SILENT;
    limit_unproved(connection);
    begin(connection, descriptor, UV_READABLE);
    return connection;
}

static int start_connecting(const cw_address *literal)
{
    struct sockaddr_storage address = {0};
    cw_address_literal(literal, &address);
    int descriptor = socket(address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || connect(descriptor, (struct sockaddr *)&address, sizeof address) == 0 ||
        errno == EINPROGRESS)
        return descriptor;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return -1;
}

cw_dpp_connection *cw_dpp_connection_dial(uv_loop_t *loop, const cw_address *literal, SSL *ssl,
                                          cw_dpp_connection_opened *opened, void *context)
{
    cw_dpp_connection *connection = new_connection(loop, literal, ssl, opened, context);
    begin(connection, start_connecting(literal), UV_WRITABLE);
    return connection;
}

bool cw_dpp_connection_is_abandoned(const cw_dpp_connection *connection)
{
    /* When it is asked for no event, poll reports only a hang-up. */
    return poll(&(struct pollfd){.fd = connection->grpc.descriptor}, 1, 0) != 0;
}

static void allow(cw_dpp_connection *connection, size_t size)
{
    connection->allowance = CW_MIN(connection->allowance + size, PEER_BYTES);
    uv_timer_stop(&connection->timer);
    if (connection->network.sent == connection->network.size)
        connection->network.wanted |= UV_READABLE;
    watch(&connection->network);
}

void cw_dpp_connection_count_proof(cw_dpp_connection *connection, bool gained)
{
    connection->proved = gained ? connection->proved + 1 : connection->proved - 1;
    if (connection->state != CW_DPP_CONNECTION_OPEN)
        return;
    if (is_unproved(connection))
        limit_unproved(connection);
    else
        allow(connection, PEER_BYTES);
}

/*
 * With several streams, each message earns back only its own size. Otherwise small messages on one
 * stream would let an endless message on another go on.
 */
void cw_dpp_connection_count_message(cw_dpp_connection *connection, size_t size)
{
    if (connection->state == CW_DPP_CONNECTION_OPEN && !is_unproved(connection))
        allow(connection,
              connection->streams == 1 ? PEER_BYTES : size + size / 256 + FRAMING_BYTES);
}

void cw_dpp_connection_close(cw_dpp_connection *connection, const char *failure)
{
    if (connection->state == CW_DPP_CONNECTION_CLOSED)
        return;
    if (connection->state == CW_DPP_CONNECTION_OPEN)
        relay(connection, &connection->grpc, &connection->network);
    if (failure)
        cw_error_set(&connection->failure, "%s", failure);
    shut(connection);
}
