#include "cla/frame/byte_stream.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/frame/dialer.h"
#include "cla/frame/listener.h"
#include "cla/frame/serial.h"
#include "cla/frame/unix_socket.h"
#include "cla/settings_space.h"

enum {
    READ_SIZE = 256 << 10,
    UNSENT_LIMIT = 128 << 10, /* more in the kernel would only delay urgent bundles */
    REOPEN_MS = 250,
    KEEPALIVE_PROBES = 4,
};

#define DIAL_TIMEOUT (10 * CW_SECOND)

/* A stream has paused after this long, and on a serial port the time of so many octets more. */
#define PAUSE (50 * CW_MILLISECOND)
#define PAUSE_OCTETS 32

typedef struct connection {
    cw_list node;
    cw_byte_stream *stream;
    cw_watch *watch;
    cw_splitter *splitter;
    uint16_t number; /* the lowest that was free, so that a sender that redials keeps its channel */
    cw_ticks heard;
    bool paused, carried_data;
} connection;

struct cw_byte_stream {
    cw_link_settings settings;
    cw_link *link;
    cw_framing framing;
    cw_splitter_user reader;
    cw_frame_driver driver;
    cw_frame_sender sender;

    cw_stream_listener *listener;
    cw_stream_dialer *dialer;
    uv_timer_t timer;    /* it reopens a device or a Unix socket, and notices silence */
    cw_list connections; /* the oldest is first */
    size_t connection_count;
    bool held;
    cw_error logged;

    size_t partial; /* how much of the batch's next frame has been written */
    uint64_t written, delivered, outages;
    uint8_t *room;
};

static void on_timer(uv_timer_t *timer);

static void attend_within(cw_byte_stream *stream, uint64_t milliseconds)
{
    if (!uv_is_active((uv_handle_t *)&stream->timer) ||
        uv_timer_get_due_in(&stream->timer) > milliseconds)
        uv_timer_start(&stream->timer, on_timer, milliseconds, 0);
}

static connection *oldest(const cw_byte_stream *stream)
{
    return CW_LIST_FIRST(&stream->connections, connection, node);
}

static bool is_serial(const cw_byte_stream *stream)
{
    return stream->settings.over == CW_OVER_SERIAL;
}

static cw_address_text place_of(const cw_byte_stream *stream)
{
    return cw_link_settings_place(&stream->settings, !stream->listener);
}

/* Sending */

static int write_frames(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch)
{
    cw_byte_stream *stream = CW_CONTAINER(driver, cw_byte_stream, driver);
    size_t from = batch->start[batch->sent] + stream->partial;
    size_t size = batch->start[batch->count] - from;
    ssize_t taken = is_serial(stream) ? write(descriptor, batch->bytes + from, size)
                                      : send(descriptor, batch->bytes + from, size, MSG_NOSIGNAL);
    if (taken < 0)
        return errno;
    stream->written += (size_t)taken;
    from += (size_t)taken;
    while (batch->sent < batch->count && batch->start[batch->sent + 1] <= from)
        batch->sent++;
    stream->partial = from - batch->start[batch->sent];
    return 0;
}

uint64_t cw_byte_stream_delivered(cw_byte_stream *stream)
{
    if (!stream->sender.socket || stream->sender.failing_since != CW_NEVER)
        return stream->delivered;

    /* A Unix socket that was closed unread has an empty queue too, and only its error tells. */
    struct pollfd socket = {.fd = cw_watch_descriptor(stream->sender.socket)};
    int queued;
    if (ioctl(socket.fd, TIOCOUTQ, &queued) == 0 && poll(&socket, 1, 0) >= 0 &&
        !(socket.revents & POLLERR))
        stream->delivered =
            CW_MAX(stream->delivered, stream->written - CW_MIN((uint64_t)queued, stream->written));
    return stream->delivered;
}

static void start_sending(cw_byte_stream *stream)
{
    cw_link *link = stream->link;
    if (link->up || !stream->connection_count)
        return;
    /* The sender closes its descriptor, so it gets a duplicate. */
    int descriptor = fcntl(cw_watch_descriptor(oldest(stream)->watch), F_DUPFD_CLOEXEC, 0);
    stream->partial = 0;
    stream->delivered = stream->written;
    link->up = cw_frame_sender_start(&stream->sender, descriptor, &link->why_down);
    if (link->up)
        link->why_down = (cw_error){0};
    else
        attend_within(stream, REOPEN_MS);
    link->host.changed(link->host.context);
}

/* Connections */

static void free_connection(connection *it)
{
    it->stream->connection_count--;
    cw_list_remove(&it->node);
    cw_watch_close(&it->watch);
    cw_splitter_free(it->splitter);
    free(it);
}

/* The host of a link that only receives does not follow its state, so the cause is logged here. */
static void note_failure(void *context, const cw_error *why)
{
    cw_byte_stream *stream = context;
    if (strcmp(why->message, stream->logged.message) != 0 && !stream->listener)
        cw_log_warning("link %s will keep trying: %s", stream->settings.name, why->message);
    stream->logged = stream->link->why_down = *why;
    stream->link->host.changed(stream->link->host.context);
}

/* `failure` is an errno, or 0 if the connection was closed in order. */
static void drop(connection *it, int failure, const char *cause)
{
    cw_byte_stream *stream = it->stream;
    bool was_sending = it == oldest(stream), carried_data = it->carried_data;
    if (was_sending) {
        cw_error why;
        cw_error_set(&why, "%s: %s", place_of(stream).text, failure ? strerror(failure) : cause);
        stream->outages++;
        stream->link->up = false;
        stream->link->why_down = why;
        if (!failure)
            cw_byte_stream_delivered(stream);
        cw_frame_sender_stop(&stream->sender);
        note_failure(stream, &why);
    }
    cw_splitter_end(it->splitter);
    free_connection(it);
    start_sending(stream);
    if (stream->dialer)
        cw_stream_dialer_redial(stream->dialer, carried_data);
    else if (!stream->listener)
        attend_within(stream, REOPEN_MS);
}

static void on_broken(cw_frame_sender *sender, int cause)
{
    drop(oldest(CW_CONTAINER(sender, cw_byte_stream, sender)), cause, NULL);
}

static void take(void *context, cw_split what, cw_span bytes)
{
    const connection *from = context;
    const cw_byte_stream *stream = from->stream;
    if (what == CW_SPLIT_FOUND)
        stream->framing.receive(stream->framing.context,
                                (cw_span){(const uint8_t *)&from->number, sizeof from->number},
                                bytes, from->heard);
    else
        stream->reader.take(stream->reader.context, what, bytes);
}

static bool knows(void *context, unsigned spacecraft)
{
    const cw_splitter_user *reader = &((const connection *)context)->stream->reader;
    return reader->knows(reader->context, spacecraft);
}

static cw_duration pause_of(const cw_byte_stream *stream)
{
    return PAUSE +
           (cw_duration)(PAUSE_OCTETS * 8 * CW_SECOND / cw_link_line_rate(&stream->settings));
}

static void on_readable(void *context)
{
    connection *it = context;
    cw_byte_stream *stream = it->stream;
    ssize_t size = read(cw_watch_descriptor(it->watch), stream->room, READ_SIZE);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (size <= 0) {
        drop(it, size ? errno : 0, is_serial(stream) ? "the device is gone" : "the far end closed");
        return;
    }
    it->heard = cw_ticks_now();
    it->paused = false;
    it->carried_data = true;
    if (stream->settings.send_only)
        return;
    cw_splitter_push(it->splitter, (cw_span){stream->room, (size_t)size});
    if (cw_splitter_waits(it->splitter))
        attend_within(stream, cw_duration_to_timer(pause_of(stream)));
}

/* Another process may be the reader of a serial port that this one only writes. */
static void watch_input(const connection *it)
{
    const cw_byte_stream *stream = it->stream;
    bool reads = !stream->held && !(is_serial(stream) && stream->settings.send_only);
    cw_watch_wait_for(it->watch, reads ? UV_READABLE : 0);
}

/* Probes find a far end that has vanished, on an idle connection too. */
static void tune_tcp(int descriptor, cw_duration timeout)
{
    int interval = (int)CW_MAX(timeout / CW_SECOND / KEEPALIVE_PROBES, 1);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_LIMIT);
    cw_socket_set(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, interval);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, interval);
    cw_socket_set(descriptor, IPPROTO_TCP, TCP_USER_TIMEOUT, (int)(timeout / CW_MILLISECOND));
}

static bool is_taken(const cw_byte_stream *stream, uint16_t number)
{
    CW_LIST_EACH(each, &stream->connections, connection, node)
        if (each->number == number)
            return true;
    return false;
}

static void adopt(void *context, int descriptor)
{
    cw_byte_stream *stream = context;
    if (stream->settings.over == CW_OVER_TCP)
        tune_tcp(descriptor, stream->settings.idle_timeout);
    connection *it = CW_NEW(connection);
    cw_error why;
    it->watch = cw_watch_open(stream->timer.loop, descriptor, on_readable, it, &why);
    if (!it->watch) {
        free(it);
        note_failure(stream, &why);
        if (stream->dialer)
            cw_stream_dialer_redial(stream->dialer, false);
        return;
    }
    it->stream = stream;
    while (is_taken(stream, it->number))
        it->number++;
    cw_splitter_options options = cw_link_splitting(&stream->settings);
    it->splitter = cw_splitter_new(&options, &(cw_splitter_user){it, take, knows});
    cw_list_append(&stream->connections, &it->node);
    stream->connection_count++;
    watch_input(it);
    if (stream->logged.message[0] && !stream->listener)
        cw_log_info("link %s has opened %s", stream->settings.name, place_of(stream).text);
    stream->logged = (cw_error){0};
    start_sending(stream);
}

static bool has_room(void *context)
{
    const cw_byte_stream *stream = context;
    return stream->connection_count < stream->settings.max_connections;
}

static void reopen(cw_byte_stream *stream)
{
    const cw_link_settings *settings = &stream->settings;
    cw_error why;
    int descriptor = is_serial(stream) ? cw_serial_open(settings->device, settings->baud,
                                                        !settings->send_only, &why)
                                       : cw_unix_dial(settings->remote.path, &why);
    if (descriptor >= 0)
        adopt(stream, descriptor);
    else if (strcmp(why.message, stream->logged.message) != 0)
        note_failure(stream, &why);
    if (!stream->connection_count)
        attend_within(stream, REOPEN_MS);
}

/* The loop may have been too busy to read, and that is no silence. */
static bool has_input(const connection *it)
{
    int size;
    return ioctl(cw_watch_descriptor(it->watch), FIONREAD, &size) == 0 && size > 0;
}

static void notice_silence(connection *it, cw_ticks now)
{
    cw_byte_stream *stream = it->stream;
    if (stream->held || !cw_splitter_waits(it->splitter) || has_input(it))
        return;
    if (!it->paused && now - it->heard >= pause_of(stream)) {
        it->paused = true;
        cw_splitter_pause(it->splitter);
    }
    cw_ticks due = it->heard + (it->paused ? stream->settings.idle_timeout : pause_of(stream));
    if (now >= due)
        cw_splitter_end(it->splitter);
    else if (cw_splitter_waits(it->splitter))
        attend_within(stream, cw_duration_to_timer(due - now) + 1);
}

static void on_timer(uv_timer_t *timer)
{
    cw_byte_stream *stream = timer->data;
    if (!stream->connection_count && !stream->listener && !stream->dialer)
        reopen(stream);
    start_sending(stream);
    CW_LIST_EACH(each, &stream->connections, connection, node)
        notice_silence(each, cw_ticks_now());
}

/* The interface */

static bool start(cw_byte_stream *stream, uv_loop_t *loop, cw_error *error)
{
    const cw_link_settings *settings = &stream->settings;
    if (!cw_frame_sender_open(&stream->sender, loop, error))
        return false;
    if (cw_address_is_set(&settings->listen.ip) || settings->listen.path[0]) {
        stream->listener = cw_stream_listener_open(
            loop, settings, &(cw_stream_listener_user){stream, has_room, adopt}, error);
        cw_error_set(&stream->link->why_down, "nobody has connected to %s", place_of(stream).text);
        return stream->listener != NULL;
    }
    cw_error_set(&stream->link->why_down, "opening %s", place_of(stream).text);
    if (settings->over == CW_OVER_TCP)
        stream->dialer =
            cw_stream_dialer_open(loop, &settings->remote.ip, DIAL_TIMEOUT,
                                  &(cw_stream_dialer_user){stream, adopt, note_failure});
    else
        attend_within(stream, 0);
    return true;
}

cw_byte_stream *cw_byte_stream_open(uv_loop_t *loop, const cw_link_settings *settings,
                                    cw_link *link, const cw_framing *framing,
                                    const cw_splitter_user *reader, cw_error *error)
{
    static const cw_frame_driver_ops ops = {.send = write_frames};
    cw_byte_stream *stream = CW_NEW(cw_byte_stream);
    *stream = (cw_byte_stream){
        .settings = *settings,
        .link = link,
        .framing = *framing,
        .reader = *reader,
        .driver = {.ops = &ops,
                   .settings = &stream->settings,
                   .pdu_size = (size_t)settings->pdu_size},
        .sender = {.driver = &stream->driver, .framing = &stream->framing, .broken = on_broken},
        .room = cw_resize(NULL, 1, READ_SIZE),
    };
    cw_list_init(&stream->connections);
    uv_timer_init(loop, &stream->timer);
    stream->timer.data = stream;
    if (start(stream, loop, error))
        return stream;
    cw_byte_stream_close(stream);
    return NULL;
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void cw_byte_stream_close(cw_byte_stream *stream)
{
    cw_frame_sender_close(&stream->sender);
    CW_LIST_EACH(each, &stream->connections, connection, node)
        free_connection(each);
    cw_stream_listener_close(stream->listener);
    cw_stream_dialer_close(stream->dialer);
    free(stream->room);
    uv_close((uv_handle_t *)&stream->timer, on_closed);
}

cw_frame_sender *cw_byte_stream_sender(cw_byte_stream *stream)
{
    return &stream->sender;
}

uint64_t cw_byte_stream_written(const cw_byte_stream *stream)
{
    return stream->written;
}

void cw_byte_stream_cut(cw_byte_stream *stream)
{
    if (stream->link->up)
        drop(oldest(stream), 0, "closed to end a partial packet");
}

void cw_byte_stream_hold(cw_byte_stream *stream, bool held)
{
    stream->held = held;
    CW_LIST_EACH(each, &stream->connections, connection, node) {
        each->heard = cw_ticks_now();
        watch_input(each);
    }
    attend_within(stream, cw_duration_to_timer(pause_of(stream)));
}

void cw_byte_stream_count(const cw_byte_stream *stream, cw_link_counter_fn *report, void *context)
{
    report(context, "send_stalls", stream->sender.stalls);
    report(context, "outages", stream->outages);
}
