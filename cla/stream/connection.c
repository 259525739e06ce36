#include "cla/stream/connection.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include "cla/socket.h"

#define KIB ((size_t)1024)

/* A turn writes more than it reads, so that a relay's output keeps up with its input. */
#define READ_PER_TURN (256 * KIB)
#define WRITE_PER_TURN (2048 * KIB)

/* A recall reads at most this much in search of acknowledgements. */
#define READ_AT_RECALL (8192 * KIB)

/* After a large bundle another is likely. Content read with its head is copied, so read little. */
#define READ_AFTER_LARGE (2 * KIB)

/*
 * The kernel of a peer that accepts a connection and closes it at once may take some bytes first.
 * So bytes that no protocol message confirms count as carried only beyond one of these limits.
 */
#define CARRIED_TIME (100 * CW_MILLISECOND)
#define CARRIED_BYTES (256 * KIB)

#define PACKET_CONTENT ((size_t)1400)
#define LINGER_MS 500

enum {
    PROBE_AFTER_SECONDS = 60,
    PROBE_EVERY_SECONDS = 10,
    PROBES = 6,
};

static void take_turn(cw_stream_connection *connection);

static int descriptor_of(const cw_stream_connection *connection)
{
    return cw_watch_descriptor(connection->socket);
}

static bool is_live(const cw_stream_session *session)
{
    return session->state != CW_STREAM_OVER;
}

static void on_next_turn(uv_idle_t *next_turn)
{
    take_turn(next_turn->data);
}

void cw_stream_connection_wake(cw_stream_connection *connection)
{
    if (connection->session)
        uv_idle_start(&connection->next_turn, on_next_turn);
}

/* Handles a call that failed. Returns false if the call only has to wait. */
static bool has_broken(cw_stream_connection *connection, const cw_error *tls_error)
{
    if (errno == EAGAIN || errno == EINTR)
        return false;
    cw_stream_session_fail(connection->session, "%s",
                           connection->tls ? tls_error->message : strerror(errno));
    return true;
}

/* Returns the event that a blocked call waits for. Without TLS, that is always `usual`. */
static int event_awaited(const cw_stream_connection *connection, int usual)
{
    return connection->tls ? cw_stream_tls_awaited(connection->tls) : usual;
}

static void on_end_of_input(cw_stream_connection *connection)
{
    cw_stream_session *session = connection->session;
    if (session->body.wanted || session->body.buffer || connection->input_end)
        cw_stream_session_fail(session,
                               "the peer closed the connection in the middle of a message");
    else if (session->state == CW_STREAM_OPENING && session->dialled)
        cw_stream_session_fail(session,
                               "the peer closed the connection before a session was set up");
    else if (session->state != CW_STREAM_ENDING)
        cw_error_set(&session->why, "the peer closed the connection");
    session->state = CW_STREAM_OVER;
}

/* Reads into `first` and then into `second`, which may be empty. TLS reads only into the first. */
static size_t read_some(cw_stream_connection *connection, struct iovec first, struct iovec second)
{
    cw_error error;
    struct msghdr message = {.msg_iov = (struct iovec[]){first, second}, .msg_iovlen = 2};
    size_t size = first.iov_len + second.iov_len;
    ssize_t count = connection->tls
                        ? cw_stream_tls_read(connection->tls, first.iov_base, first.iov_len, &error)
                        : recvmsg(descriptor_of(connection), &message, 0);
    if (count == 0)
        on_end_of_input(connection);
    connection->unread = count > 0 && (connection->tls || (size_t)count == size);
    if (count < 0) {
        if (!has_broken(connection, &error) &&
            event_awaited(connection, UV_READABLE) == UV_WRITABLE)
            connection->awaited = UV_WRITABLE;
        return 0;
    }
    connection->setup->shared->counters[CW_STREAM_BYTES_RECEIVED] += (size_t)count;
    if (connection->setup->shared->reception)
        connection->setup->shared->reception->last_heard = cw_ticks_now();
    return (size_t)count;
}

static void offer_input(cw_stream_connection *connection, cw_ticks now)
{
    cw_stream_session *session = connection->session;
    cw_span input = {connection->input + connection->input_start,
                     connection->input_end - connection->input_start};
    size_t taken = cw_stream_session_receive(session, input, now);
    connection->input_start += taken;
    if (session->stalled)
        return;
    memmove(connection->input, input.data + taken, input.size - taken);
    connection->input_start = 0;
    connection->input_end = input.size - taken;
}

/* The read that ends a large bundle also takes the head of the next, which saves a system call. */
static size_t read_into_bundle(cw_stream_connection *connection, uint8_t *room, size_t size,
                               cw_ticks now)
{
    cw_stream_session *session = connection->session;
    struct iovec next = {connection->input, size == session->body.wanted ? READ_AFTER_LARGE : 0};
    size_t count = read_some(connection, (struct iovec){room, size}, next);
    connection->after_large = count <= size;
    if (count)
        cw_stream_session_receive(session, (cw_span){room, CW_MIN(count, size)}, now);
    if (count > size) {
        connection->input_end = count - size;
        offer_input(connection, now);
    }
    return count;
}

static size_t read_once(cw_stream_connection *connection, cw_ticks now)
{
    cw_stream_session *session = connection->session;
    size_t size, count;
    uint8_t *room = cw_stream_body_room(&session->body, &size);
    if (room)
        return read_into_bundle(connection, room, size, now);

    /* What follows the contact header belongs to TLS, and must stay in the socket for it. */
    bool before_tls = connection->setup->tls && !connection->tls;
    size =
        (before_tls ? session->protocol->contact_size : CW_STREAM_HEAD_MAX) - connection->input_end;
    if (connection->after_large)
        size = (size_t)CW_MIN(size, session->body.wanted + READ_AFTER_LARGE);
    count = read_some(connection, (struct iovec){connection->input + connection->input_end, size},
                      (struct iovec){0});
    if (count) {
        connection->after_large = false;
        connection->input_end += count;
        offer_input(connection, now);
    }
    return count;
}

static bool wants_input(const cw_stream_session *session)
{
    return is_live(session) && session->state != CW_STREAM_SECURING && !session->stalled;
}

static void read_input(cw_stream_connection *connection, size_t limit, cw_ticks now)
{
    if (connection->session->stalled)
        offer_input(connection, now);
    for (size_t total = 0; total < limit && connection->unread && wants_input(connection->session);)
        total += read_once(connection, now);
}

static ssize_t send_parts(cw_stream_connection *connection, struct iovec *parts, size_t count,
                          cw_error *tls_error)
{
    if (connection->tls)
        return cw_stream_tls_write(connection->tls, parts, count, tls_error);
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = count};
    return sendmsg(descriptor_of(connection), &message, MSG_NOSIGNAL);
}

/* Writes at most `limit` bytes of a batch that is not empty, and returns how many. */
static size_t write_once(cw_stream_connection *connection, size_t limit, cw_ticks now)
{
    cw_stream_batch *batch = &connection->session->batch;
    struct iovec *parts = batch->parts + batch->first, *last = batch->parts + batch->count - 1;
    size_t offered = CW_MIN(limit, cw_stream_batch_size(batch)), tail = last->iov_len;
    if (offered < cw_stream_batch_size(batch))
        for (last = parts, tail = offered; tail > last->iov_len; last++)
            tail -= last->iov_len;

    cw_error error;
    size_t whole = last->iov_len;
    last->iov_len = tail;
    ssize_t count = send_parts(connection, parts, (size_t)(last - parts) + 1, &error);
    last->iov_len = whole;

    bool blocked =
        count < 0 ? !has_broken(connection, &error) : !connection->tls && (size_t)count < offered;
    connection->awaited = blocked ? event_awaited(connection, UV_WRITABLE) : 0;
    if (count <= 0)
        return 0;
    connection->setup->shared->counters[CW_STREAM_BYTES_SENT] += (size_t)count;
    connection->unsent += (size_t)count;
    if (batch->has_bundle && connection->first_bundle_time == CW_NEVER) {
        connection->first_bundle_time = now;
        connection->first_bundle_offset = batch->written;
    }
    cw_stream_session_wrote(connection->session, (size_t)count, now);
    return (size_t)count;
}

/* Returns the pacer's credit plus a loan of a packet, or of 0.1 s at the rate if that is less. */
static size_t allowance(const cw_pacer *pacer)
{
    if (!pacer->rate)
        return SIZE_MAX;
    size_t tenth_of_a_second = cw_saturate_size((uint64_t)pacer->rate / 8 / 10 + 1);
    return (size_t)(pacer->credit / 8 / CW_SECOND) + CW_MIN(tenth_of_a_second, PACKET_CONTENT);
}

/* Returns the length of one of the socket's send queues: SIOCOUTQ or SIOCOUTQNSD. */
static size_t queued_in_kernel(const cw_stream_connection *connection, unsigned long queue)
{
    int size = 0;
    return ioctl(descriptor_of(connection), queue, &size) == 0 ? (size_t)size : 0;
}

/* Bytes that wait in the kernel can be neither overtaken by an expedited bundle nor recalled. */
static void limit_unsent(cw_stream_connection *connection, size_t limit)
{
    if (limit != connection->unsent_limit)
        cw_socket_set(descriptor_of(connection), IPPROTO_TCP, TCP_NOTSENT_LOWAT, (int)limit);
    connection->unsent_limit = limit;
}

/*
 * Returns whether the kernel already holds a whole burst of unsent bytes. TCP_NOTSENT_LOWAT alone
 * is too loose for small bursts, since a write may add up to 64 KiB to the kernel's last buffer.
 */
static bool kernel_is_full(cw_stream_connection *connection)
{
    size_t limit = connection->unsent_limit;
    if (limit == CW_STREAM_BURST_MAX || connection->unsent < limit)
        return false;
    connection->unsent = queued_in_kernel(connection, SIOCOUTQNSD);
    return connection->unsent >= limit;
}

/* Answers and keepalives go into the batch even when the kernel has no room for a bundle. */
static void fill_batch(cw_stream_connection *connection, size_t limit, cw_ticks now)
{
    cw_stream_session *session = connection->session;
    limit_unsent(connection, session->burst.size);
    bool full = kernel_is_full(connection);
    session->protocol->fill(session, full ? 0 : CW_MIN(limit, session->burst.size), now);
    if (full && !cw_stream_batch_size(&session->batch))
        connection->awaited = UV_WRITABLE;
}

/* Only a session that can interleave transfers gains from bursts below the maximum. */
static void update_burst(cw_stream_session *session, size_t written, cw_ticks now)
{
    if (session->peer_is_causeway)
        cw_stream_burst_update(&session->burst, written, now);
}

/* Returns when the pacer will allow more, or CW_NEVER if the pacer is not what stopped it. */
static cw_ticks write_output(cw_stream_connection *connection, cw_ticks now)
{
    cw_stream_session *session = connection->session;
    cw_pacer *pacer = &connection->pacer;
    cw_pacer_advance(pacer, now);
    update_burst(session, 0, now);
    for (size_t total = 0; is_live(session) && !connection->awaited;) {
        if (!cw_pacer_allows(pacer))
            return cw_pacer_next(pacer);
        if (total >= WRITE_PER_TURN) {
            cw_stream_connection_wake(connection);
            return CW_NEVER;
        }
        size_t limit = allowance(pacer);
        if (!cw_stream_batch_size(&session->batch))
            fill_batch(connection, limit, now);
        if (!cw_stream_batch_size(&session->batch))
            break;
        size_t count = write_once(connection, limit, now);
        cw_pacer_spend(pacer, count);
        update_burst(session, count, now);
        total += count;
    }
    cw_pacer_rest(pacer);
    return CW_NEVER;
}

static void secure(cw_stream_connection *connection)
{
    cw_stream_session *session = connection->session;
    const cw_address *remote = &session->shared->settings.remote.ip;
    cw_error error;
    if (!connection->tls)
        connection->tls = cw_stream_tls_new(connection->setup->tls, descriptor_of(connection),
                                            session->dialled ? remote : NULL);
    connection->awaited = 0;
    if (cw_stream_tls_shake_hands(connection->tls, &error)) {
        session->protocol->secured(session);
        connection->unread = true;
    } else if (!has_broken(connection, &error)) {
        connection->awaited = cw_stream_tls_awaited(connection->tls);
    }
}

static void on_timer_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void on_next_turn_closed(uv_handle_t *next_turn)
{
    cw_stream_connection *connection = next_turn->data;
    uv_close((uv_handle_t *)&connection->timer, on_timer_closed);
}

static void destroy(cw_stream_connection *connection)
{
    cw_list_remove(&connection->node);
    cw_watch_close(&connection->socket);
    uv_timer_stop(&connection->timer);
    uv_close((uv_handle_t *)&connection->next_turn, on_next_turn_closed);
}

static void on_linger_over(uv_timer_t *timer)
{
    destroy(timer->data);
}

/* Closing a socket with unread input would reset it, and could destroy the final messages. */
static void linger(cw_stream_connection *connection)
{
    uint8_t unwanted[32 * KIB];
    ssize_t count = recv(descriptor_of(connection), unwanted, sizeof unwanted, 0);
    if (count == 0 || (count < 0 && errno != EAGAIN))
        destroy(connection);
}

/* Writes as much as the socket takes now. It loops because TLS writes one record at a time. */
static void flush_final_messages(cw_stream_connection *connection)
{
    const cw_stream_batch *batch = &connection->session->batch;
    while (cw_stream_batch_size(batch) && !batch->has_bundle &&
           write_once(connection, SIZE_MAX, cw_ticks_now()))
        continue;
}

/* The link is told first, so that it is down before the session's bundles return to the host. */
static void retire_session(cw_stream_connection *connection)
{
    cw_stream_session *session = connection->session;
    flush_final_messages(connection);
    connection->setup->changed(connection->setup, connection);
    connection->session = NULL;
    cw_stream_session_free(session);
    cw_stream_tls_free(connection->tls);
    free(connection->input);

    shutdown(descriptor_of(connection), SHUT_WR);
    uv_idle_stop(&connection->next_turn);
    cw_watch_wait_for(connection->socket, UV_READABLE);
    uv_timer_start(&connection->timer, on_linger_over, LINGER_MS, 0);
}

static void on_timer(uv_timer_t *timer)
{
    cw_stream_connection *connection = timer->data;
    connection->timer_due = CW_NEVER;
    take_turn(connection);
}

/* A timer that rings early does no harm, so it is moved only when it would be late. */
static void schedule_next_turn(cw_stream_connection *connection, cw_ticks due, cw_ticks now)
{
    bool reading = wants_input(connection->session);
    cw_watch_wait_for(connection->socket, connection->awaited | (reading ? UV_READABLE : 0));
    if (reading && connection->unread)
        cw_stream_connection_wake(connection);
    if (due < connection->timer_due) {
        connection->timer_due = due;
        uv_timer_start(&connection->timer, on_timer, CW_MAX(cw_duration_to_timer(due - now), 1U),
                       0);
    }
}

static void report_change(cw_stream_connection *connection)
{
    cw_stream_state state = connection->session->state;
    if (state == connection->reported || state == CW_STREAM_OVER)
        return;
    connection->reported = state;
    connection->setup->changed(connection->setup, connection);
}

static void take_turn(cw_stream_connection *connection)
{
    cw_stream_session *session = connection->session;
    cw_ticks now = cw_ticks_now();
    uv_idle_stop(&connection->next_turn);

    read_input(connection, READ_PER_TURN, now);
    report_change(connection);
    uint64_t written = session->batch.written;
    cw_ticks paced = write_output(connection, now);

    /* A session that stalled on a full queue of answers may have room again. */
    if (session->stalled && session->batch.written > written)
        cw_stream_connection_wake(connection);
    if (session->state == CW_STREAM_SECURING && !cw_stream_batch_size(&session->batch))
        secure(connection);
    cw_ticks due = is_live(session) ? session->protocol->check_timers(session, now) : CW_NEVER;
    if (is_live(session))
        schedule_next_turn(connection, CW_MIN(due, paced), now);
    else
        retire_session(connection);
}

static void on_ready(void *context)
{
    cw_stream_connection *connection = context;
    if (!connection->session) {
        linger(connection);
        return;
    }
    connection->unread = true;
    connection->awaited = 0;
    take_turn(connection);
}

static void wake(void *context)
{
    cw_stream_connection_wake(context);
}

static bool authenticate(void *context, const cw_eid *node, cw_error *error)
{
    const cw_stream_connection *connection = context;
    return cw_stream_tls_authenticate(connection->tls, node, error);
}

static void tune(int descriptor)
{
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    cw_socket_set(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_AFTER_SECONDS);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_EVERY_SECONDS);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_KEEPCNT, PROBES);
}

static cw_address_text peer_of(int descriptor)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    if (getpeername(descriptor, (struct sockaddr *)&address, &size) < 0)
        return (cw_address_text){"a peer that has gone"};
    return cw_sockaddr_format((struct sockaddr *)&address);
}

cw_stream_connection *cw_stream_connection_open(cw_stream_connection_setup *setup, int descriptor,
                                                bool dialled, cw_error *error)
{
    cw_stream_connection *connection = CW_NEW(cw_stream_connection);
    connection->socket = cw_watch_open(setup->loop, descriptor, on_ready, connection, error);
    if (!connection->socket) {
        free(connection);
        return NULL;
    }
    cw_ticks now = cw_ticks_now();
    tune(descriptor);
    cw_list_init(&connection->node);
    connection->setup = setup;
    connection->peer = peer_of(descriptor);
    connection->input = cw_resize(NULL, CW_STREAM_HEAD_MAX, 1);
    connection->unread = true;
    connection->timer_due = connection->first_bundle_time = CW_NEVER;
    uv_idle_init(setup->loop, &connection->next_turn);
    uv_timer_init(setup->loop, &connection->timer);
    connection->next_turn.data = connection->timer.data = connection;
    cw_pacer_init(&connection->pacer, setup->shared->settings.rate, now);

    cw_stream_owner owner = {connection, wake, authenticate};
    connection->session =
        cw_stream_session_new(setup->protocol, setup->shared, &owner, dialled, now);
    cw_stream_connection_wake(connection);
    return connection;
}

uint64_t cw_stream_connection_backlog(const cw_stream_connection *connection)
{
    cw_pacer pacer = connection->pacer;
    cw_pacer_advance(&pacer, cw_ticks_now());
    uint64_t debt = (uint64_t)CW_MAX(-pacer.credit, 0) / 8 / CW_SECOND;
    return debt + cw_stream_batch_size(&connection->session->batch);
}

bool cw_stream_connection_carried_data(const cw_stream_connection *connection)
{
    const cw_stream_session *session = connection->session;
    if (session->carried_data || connection->first_bundle_time == CW_NEVER)
        return session->carried_data;
    uint64_t written = session->batch.written - connection->first_bundle_offset;
    uint64_t unacknowledged = queued_in_kernel(connection, SIOCOUTQ);
    bool lasted = cw_ticks_now() - connection->first_bundle_time >= CARRIED_TIME;
    return written > unacknowledged + (lasted ? 0 : CARRIED_BYTES);
}

void cw_stream_connection_recall(cw_stream_connection *connection)
{
    cw_stream_session *session = connection->session;
    cw_ticks now = cw_ticks_now();
    if (!session || !session->protocol->has_outgoing(session))
        return;
    if (session->protocol->recall) {
        if (session->protocol->recall(session, now)) {
            cw_stream_connection_wake(connection);
            return;
        }
        /* The acknowledgements that have reached the socket still count. */
        connection->unread = true;
        read_input(connection, READ_AT_RECALL, now);
    }
    /* A stream can abandon a partly written bundle only by ending. */
    cw_stream_connection_end(connection, CW_STREAM_RECALLED);
}

void cw_stream_connection_end(cw_stream_connection *connection, const char *why)
{
    cw_stream_session *session = connection->session;
    if (!session)
        return;
    if (session->protocol->close)
        session->protocol->close(session);
    session->state = CW_STREAM_OVER;
    cw_error_set(&session->why, "%s", why);
    retire_session(connection);
}

void cw_stream_connection_drop(cw_stream_connection *connection, const char *why)
{
    cw_stream_connection_end(connection, why);
    destroy(connection);
}
