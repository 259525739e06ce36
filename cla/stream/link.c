/* A TCP link limits the number of its connections, and chooses the one that sends its bundles. */
#include "cla/stream/link.h"

#include "base/log.h"
#include "cla/fault.h"
#include "cla/frame/dialer.h"
#include "cla/frame/listener.h"
#include "cla/stream/connection.h"
#include "cla/stream/prefixed.h"
#include "cla/stream/tcpcl/session.h"

/* A connection is not evicted while it is new, or while a bundle is arriving steadily. */
#define NEW_CONNECTION_GRACE (250 * CW_MILLISECOND)
#define STEADY_MIN_BYTES 1024
#define STEADY_MAX_PAUSE CW_SECOND

/* `time_to_send` treats larger sizes as this one, so that its sums cannot overflow. */
#define LARGEST_SIZE (UINT64_C(1) << 48)

typedef struct stream_link {
    cw_link link;
    cw_stream_shared shared;
    cw_stream_connection_setup setup;
    cw_stream_dialer *dialer;
    cw_stream_listener *listener;
    cw_list connections;            /* oldest first */
    cw_stream_connection *active;   /* the connection that sends bundles, or NULL */
    cw_stream_connection *to_evict; /* valid only from has_room to on_accepted */
    bool closing;
} stream_link;

static stream_link *stream_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, stream_link, link);
}

/* Prefers the dialled connection, and then the neighbor's newest, since an older may be dead. */
static cw_stream_connection *best_connection(stream_link *self)
{
    cw_stream_connection *best = NULL;
    CW_LIST_EACH(each, &self->connections, cw_stream_connection, node) {
        const cw_stream_session *session = each->session;
        if (session && session->state == CW_STREAM_OPEN && session->reaches_neighbor &&
            !(best && best->session->dialled))
            best = each;
    }
    return best;
}

static void choose_active(stream_link *self)
{
    cw_stream_connection *former = self->active, *best = best_connection(self);
    if (best == former)
        return;
    if (former)
        former->session->active = false;
    self->active = best;
    self->link.up = best != NULL;
    if (best) {
        best->session->active = true;
        self->link.max_bundle_size = best->session->max_bundle_size;
        self->link.why_down = (cw_error){0};
        cw_stream_connection_wake(best);
    } else {
        self->link.why_down = former->session->why;
    }
    self->link.host.changed(self->link.host.context);
}

/* Each cause is logged once, however often the link tries again. */
static void on_dial_failed(void *context, const cw_error *why)
{
    stream_link *self = context;
    self->shared.counters[CW_STREAM_DIAL_FAILURES]++;
    if (self->link.up || strcmp(why->message, self->link.why_down.message) == 0)
        return;
    self->link.why_down = *why;
    cw_log_warning("link %s is down: %s", self->shared.settings.name, why->message);
}

static void on_session_changed(cw_stream_connection_setup *setup, cw_stream_connection *connection)
{
    stream_link *self = CW_CONTAINER(setup, stream_link, setup);
    const cw_stream_session *session = connection->session;
    if (self->closing)
        return;
    choose_active(self);
    if (session->state != CW_STREAM_OVER)
        return;

    const char *name = self->shared.settings.name, *peer = connection->peer.text;
    self->shared.counters[CW_STREAM_FAILED] += session->failed;
    if (session->dialled) {
        if (connection->reported < CW_STREAM_OPEN || session->failed)
            on_dial_failed(self, &session->why);
        cw_stream_dialer_redial(self->dialer, cw_stream_connection_carried_data(connection));
    } else if (session->failed) {
        cw_link_warn(&self->shared.settings, CW_FAULT_CALLER,
                     "link %s closed the connection from %s: %s", name, peer, session->why.message);
    } else {
        cw_log_debug("link %s: the connection from %s ended: %s", name, peer, session->why.message);
    }
}

static bool adopt(stream_link *self, int descriptor, bool dialled, cw_error *error)
{
    cw_stream_connection *connection =
        cw_stream_connection_open(&self->setup, descriptor, dialled, error);
    if (connection) {
        cw_list_append(&self->connections, &connection->node);
        self->shared.counters[dialled ? CW_STREAM_DIALLED : CW_STREAM_ACCEPTED]++;
    }
    return connection != NULL;
}

static void on_connected(void *context, int descriptor)
{
    stream_link *self = context;
    cw_error error;
    if (!adopt(self, descriptor, true, &error)) {
        on_dial_failed(self, &error);
        cw_stream_dialer_redial(self->dialer, false);
    }
}

/* A connection also counts as new until this node has had a turn to read from it. */
static bool is_new(const cw_stream_connection *connection, cw_ticks now)
{
    const cw_stream_session *session = connection->session;
    return session->began > now - NEW_CONNECTION_GRACE ||
           (connection->unread && session->last_read == session->began);
}

static bool is_receiving_steadily(const cw_stream_session *session, cw_ticks now)
{
    const cw_buffer *arrived = session->body.buffer;
    return arrived && arrived->size >= STEADY_MIN_BYTES &&
           session->last_read > now - STEADY_MAX_PAUSE;
}

/* Returns when the connection last brought a bundle, or CW_NEVER if it must not be evicted. */
static cw_ticks last_use(const cw_stream_connection *connection, cw_ticks now)
{
    const cw_stream_session *session = connection->session;
    if (!session)
        return CW_ALWAYS;
    bool recent = session->last_bundle > now - session->shared->settings.idle_timeout ||
                  is_new(connection, now) || is_receiving_steadily(session, now);
    if (recent || session->active || session->stalled || session->protocol->has_outgoing(session))
        return CW_NEVER;
    return CW_MAX(session->last_bundle, CW_ALWAYS + 1);
}

/* At the limit, the most idle connection is evicted, so that idle ones lock nobody out. */
static bool has_room(void *context)
{
    stream_link *self = context;
    cw_ticks now = cw_ticks_now(), oldest = CW_NEVER;
    size_t count = 0;
    self->to_evict = NULL;
    CW_LIST_EACH(each, &self->connections, cw_stream_connection, node) {
        if (each->session && each->session->dialled)
            continue;
        count++;
        cw_ticks used = last_use(each, now);
        if (used < oldest) {
            oldest = used;
            self->to_evict = each;
        }
    }
    if (count >= self->shared.settings.max_connections)
        return self->to_evict != NULL;
    self->to_evict = NULL;
    return true;
}

static void evict(stream_link *self, cw_stream_connection *connection)
{
    if (connection->session) {
        self->shared.counters[CW_STREAM_EVICTED]++;
        cw_link_warn(&self->shared.settings, CW_FAULT_CROWDED,
                     "link %s is at `max_connections`, and closed its most idle connection",
                     self->shared.settings.name);
    }
    cw_stream_connection_drop(connection, "another connection needed its place");
}

static void on_accepted(void *context, int descriptor)
{
    stream_link *self = context;
    cw_error error;
    if (self->dialer && !self->link.up)
        cw_stream_dialer_hurry(self->dialer);
    if (self->to_evict)
        evict(self, self->to_evict);
    if (!adopt(self, descriptor, false, &error))
        cw_log_warning("link %s lost a connection: %s", self->shared.settings.name, error.message);
}

static void wake(cw_link *link)
{
    stream_link *self = stream_link_of(link);
    if (self->active)
        cw_stream_connection_wake(self->active);
}

static void recall(cw_link *link)
{
    CW_LIST_EACH(each, &stream_link_of(link)->connections, cw_stream_connection, node)
        cw_stream_connection_recall(each);
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    const stream_link *self = stream_link_of(link);
    const cw_link_settings *settings = &self->shared.settings;
    const cw_stream_connection *active = self->active;
    if (settings->rate == CW_RATE_UNLIMITED)
        return 0;
    uint64_t bytes = self->setup.protocol->bytes_to_send(active ? active->session : NULL, settings,
                                                         priority, CW_MIN(size, LARGEST_SIZE));
    if (active)
        bytes += cw_stream_connection_backlog(active);
    double duration = (double)bytes * 8 * CW_SECOND / (double)settings->rate;
    /* The result is capped so that the host can add it to a time. */
    return (cw_duration)CW_MIN(duration, (double)CW_NEVER / 4);
}

static uint64_t unsent(const cw_link *link, const cw_outgoing *outgoing)
{
    const cw_stream_connection *active = stream_link_of(link)->active;
    const cw_stream_session *session = active ? active->session : NULL;
    if (!session)
        return 0;
    uint64_t bytes = session->batch.has_bundle ? cw_stream_batch_size(&session->batch) : 0;
    if (session->protocol->unbatched)
        bytes += session->protocol->unbatched(session, outgoing);
    return CW_MIN(bytes, outgoing->bytes.size);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    stream_link *self = stream_link_of(link);
    self->shared.settings.rate = rate ? rate : CW_RATE_UNLIMITED;
    CW_LIST_EACH(each, &self->connections, cw_stream_connection, node)
        cw_pacer_set_rate(&each->pacer, rate, cw_ticks_now());
}

static void hold(cw_link *link, bool held)
{
    stream_link *self = stream_link_of(link);
    self->shared.counters[CW_STREAM_HOLDS] += held && !self->shared.held;
    self->shared.held = held;
    if (held)
        return;
    CW_LIST_EACH(each, &self->connections, cw_stream_connection, node)
        if (each->session && each->session->stalled)
            cw_stream_connection_wake(each);
}

static void count(const cw_link *link, cw_link_counter_fn *report, void *context)
{
    static const char *const names[CW_STREAM_COUNTERS] = {
        [CW_STREAM_BYTES_SENT] = "stream_bytes_sent",
        [CW_STREAM_BYTES_RECEIVED] = "stream_bytes_received",
        [CW_STREAM_DIALLED] = "connections_dialled",
        [CW_STREAM_DIAL_FAILURES] = "dial_failures",
        [CW_STREAM_ACCEPTED] = "connections_accepted",
        [CW_STREAM_EVICTED] = "connections_over_limit",
        [CW_STREAM_FAILED] = "connections_failed",
        [CW_STREAM_HOLDS] = "holds",
        [CW_STREAM_DECLINED] = "bundles_declined",
        [CW_STREAM_INCOMPLETE] = "bundles_incomplete",
        [CW_STREAM_REFUSALS] = "refusals_received",
        [CW_STREAM_KEEPALIVES_SENT] = "keepalives_sent",
        [CW_STREAM_KEEPALIVES_RECEIVED] = "keepalives_received",
    };
    for (size_t i = 0; i < CW_STREAM_COUNTERS; i++)
        report(context, names[i], stream_link_of(link)->shared.counters[i]);
}

static void close_link(cw_link *link)
{
    stream_link *self = stream_link_of(link);
    self->closing = true;
    self->active = NULL;
    link->up = false;
    cw_stream_listener_close(self->listener);
    cw_stream_dialer_close(self->dialer);
    for (cw_stream_connection *each;
         (each = CW_LIST_SHIFT(&self->connections, cw_stream_connection, node));)
        cw_stream_connection_end(each, "the link closed");
    cw_stream_tls_context_free(self->setup.tls);
    free(self);
}

static bool start(stream_link *self, uv_loop_t *loop, cw_error *error)
{
    const cw_link_settings *settings = &self->shared.settings;
    if (settings->tls_certificate[0] &&
        !(self->setup.tls = cw_stream_tls_context_new(settings, error)))
        return false;
    cw_stream_listener_user callee = {self, has_room, on_accepted};
    if (self->link.host.receive && cw_link_settings_receives(settings) &&
        !(self->listener = cw_stream_listener_open(loop, settings, &callee, error)))
        return false;

    if (cw_address_is_set(&settings->remote.ip)) {
        cw_stream_dialer_user user = {self, on_connected, on_dial_failed};
        self->dialer =
            cw_stream_dialer_open(loop, &settings->remote.ip, settings->idle_timeout, &user);
        cw_error_set(&self->link.why_down, "connecting to %s",
                     cw_address_format(&settings->remote.ip).text);
    } else if (cw_link_settings_sends(settings)) {
        cw_error_set(&self->link.why_down, "waiting for %s to connect", settings->neighbor.text);
    }
    return true;
}

cw_link *cw_stream_link_open(uv_loop_t *loop, const cw_link_settings *settings,
                             const cw_link_host *host, cw_error *error)
{
    static const cw_link_ops ops = {.wake = wake,
                                    .recall = recall,
                                    .time_to_send = time_to_send,
                                    .set_rate = set_rate,
                                    .hold = hold,
                                    .count = count,
                                    .unsent = unsent,
                                    .close = close_link};
    static const cw_stream_protocol *const protocols[CW_LINK_TYPES] = {
        [CW_LINK_TCPCL] = &cw_tcpcl, [CW_LINK_MTCP] = &cw_mtcp, [CW_LINK_STCP] = &cw_stcp};
    stream_link *self = CW_NEW(stream_link);
    self->link = (cw_link){.ops = &ops,
                           .host = *host,
                           .acknowledges = protocols[settings->type]->acknowledges,
                           .max_bundle_size = settings->max_bundle_size};
    self->shared.settings = *settings;
    self->shared.host = *host;
    self->shared.reception = &self->link.reception;
    self->shared.free_memory = settings->reassembly_memory;
    self->setup = (cw_stream_connection_setup){loop, protocols[settings->type], &self->shared,
                                               .changed = on_session_changed};
    cw_list_init(&self->connections);
    if (start(self, loop, error))
        return &self->link;
    close_link(&self->link);
    return NULL;
}

bool cw_stream_link_check(const cw_link_settings *settings, cw_error *error)
{
    if (!settings->tls_certificate[0])
        return true;
    cw_stream_tls_context *context = cw_stream_tls_context_new(settings, error);
    bool usable = context != NULL;
    cw_stream_tls_context_free(context);
    return usable;
}
