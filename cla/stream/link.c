/* A link's connections: how many there may be, and which of them carries its bundles. */
#include "cla/stream/link.h"

#include "base/log.h"
#include "cla/stream/connection.h"
#include "cla/stream/dialer.h"
#include "cla/stream/listener.h"

/* What keeps a connection that has brought no bundle yet from giving way to a new one. */
#define TIME_TO_SPEAK (250 * CW_MILLISECOND)
#define FLOW_BYTES 1024
#define FLOW_PAUSE CW_SECOND

typedef struct stream_link {
    cw_link link;
    cw_stream_commons commons;
    cw_stream_connection_plan plan;
    cw_stream_dialer *dialer;
    cw_stream_listener *listener;
    cw_list connections; /* oldest first */
    cw_stream_connection *carrier;
    cw_stream_connection *giving_way; /* valid only from has_room to on_accepted */
    bool closing;
} stream_link;

static stream_link *stream_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, stream_link, link);
}

/* The connection that we dialled, or else the neighbor's newest: an older one may be dead. */
static cw_stream_connection *best_carrier(stream_link *self)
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

static void choose_carrier(stream_link *self)
{
    cw_stream_connection *former = self->carrier, *best = best_carrier(self);
    if (best == former)
        return;
    if (former)
        former->session->chosen = false;
    self->carrier = best;
    self->link.up = best != NULL;
    if (best) {
        best->session->chosen = true;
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
    self->commons.counters[CW_STREAM_DIAL_FAILURES]++;
    if (self->link.up || strcmp(why->message, self->link.why_down.message) == 0)
        return;
    self->link.why_down = *why;
    cw_log_warning("link %s is down: %s", self->commons.settings.name, why->message);
}

static void on_session_changed(cw_stream_connection_plan *plan, cw_stream_connection *connection)
{
    stream_link *self = CW_CONTAINER(plan, stream_link, plan);
    const cw_stream_session *session = connection->session;
    if (self->closing)
        return;
    choose_carrier(self);
    if (session->state != CW_STREAM_OVER)
        return;

    const char *name = self->commons.settings.name, *peer = connection->peer.text;
    self->commons.counters[CW_STREAM_FAILED] += session->failed;
    if (session->dialled) {
        if (connection->reported < CW_STREAM_OPEN || session->failed)
            on_dial_failed(self, &session->why);
        cw_stream_dialer_redial(self->dialer);
    } else if (session->failed) {
        cw_log_warning("link %s closed the connection from %s: %s", name, peer,
                       session->why.message);
    } else {
        cw_log_debug("link %s: the connection from %s ended: %s", name, peer, session->why.message);
    }
}

static bool adopt(stream_link *self, int descriptor, bool dialled, cw_error *error)
{
    cw_stream_connection *connection =
        cw_stream_connection_open(&self->plan, descriptor, dialled, error);
    if (connection) {
        cw_list_append(&self->connections, &connection->node);
        self->commons.counters[dialled ? CW_STREAM_DIALLED : CW_STREAM_ACCEPTED]++;
    }
    return connection != NULL;
}

static void on_connected(void *context, int descriptor)
{
    stream_link *self = context;
    cw_error error;
    if (!adopt(self, descriptor, true, &error)) {
        on_dial_failed(self, &error);
        cw_stream_dialer_redial(self->dialer);
    }
}

/* A pause of our own must not use up its time. */
static bool has_yet_to_speak(const cw_stream_connection *connection, cw_ticks now)
{
    const cw_stream_session *session = connection->session;
    return session->began > now - TIME_TO_SPEAK ||
           (connection->unread && session->heard == session->began);
}

static bool is_in_full_flow(const cw_stream_session *session, cw_ticks now)
{
    const cw_buffer *arrived = session->body.buffer;
    return arrived && arrived->size >= FLOW_BYTES && session->heard > now - FLOW_PAUSE;
}

/* When it last brought a bundle; CW_NEVER if it must not be closed for another's sake. */
static cw_ticks last_use(const cw_stream_connection *connection, cw_ticks now)
{
    const cw_stream_session *session = connection->session;
    if (!session)
        return CW_ALWAYS;
    bool recent = session->delivered > now - session->commons->settings.idle_timeout ||
                  has_yet_to_speak(connection, now) || is_in_full_flow(session, now);
    if (recent || session->chosen || session->stalled || session->protocol->has_outgoing(session))
        return CW_NEVER;
    return CW_MAX(session->delivered, CW_ALWAYS + 1);
}

/* At the limit, the least useful connection gives way, so that idle ones lock nobody out. */
static bool has_room(void *context)
{
    stream_link *self = context;
    cw_ticks now = cw_ticks_now(), oldest = CW_NEVER;
    size_t count = 0;
    self->giving_way = NULL;
    CW_LIST_EACH(each, &self->connections, cw_stream_connection, node) {
        if (each->session && each->session->dialled)
            continue;
        count++;
        cw_ticks used = last_use(each, now);
        if (used < oldest) {
            oldest = used;
            self->giving_way = each;
        }
    }
    if (count >= self->commons.settings.max_connections)
        return self->giving_way != NULL;
    self->giving_way = NULL;
    return true;
}

static void evict(stream_link *self, cw_stream_connection *connection)
{
    if (connection->session) {
        self->commons.counters[CW_STREAM_TURNED_AWAY]++;
        cw_log_warning("link %s is at `max_connections`, and closed its most idle connection",
                       self->commons.settings.name);
    }
    cw_stream_connection_drop(connection, "another connection needed its place");
}

static void on_accepted(void *context, int descriptor)
{
    stream_link *self = context;
    cw_error error;
    if (self->dialer && !self->link.up)
        cw_stream_dialer_hurry(self->dialer);
    if (self->giving_way)
        evict(self, self->giving_way);
    if (!adopt(self, descriptor, false, &error))
        cw_log_warning("link %s lost a connection: %s", self->commons.settings.name, error.message);
}

static void wake(cw_link *link)
{
    stream_link *self = stream_link_of(link);
    if (self->carrier)
        cw_stream_connection_wake(self->carrier);
}

/* A stream has no way to abandon a bundle but to end. */
static void recall(cw_link *link)
{
    CW_LIST_EACH(each, &stream_link_of(link)->connections, cw_stream_connection, node)
        if (each->session && each->session->protocol->has_outgoing(each->session))
            cw_stream_connection_end(each, "its bundles were taken back");
}

static void hold(cw_link *link, bool held)
{
    stream_link *self = stream_link_of(link);
    self->commons.counters[CW_STREAM_HOLDS] += held && !self->commons.held;
    self->commons.held = held;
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
        [CW_STREAM_TURNED_AWAY] = "connections_over_limit",
        [CW_STREAM_FAILED] = "connections_failed",
        [CW_STREAM_HOLDS] = "holds",
        [CW_STREAM_DECLINED] = "bundles_declined",
        [CW_STREAM_INCOMPLETE] = "bundles_incomplete",
        [CW_STREAM_REFUSALS] = "refusals_received",
        [CW_STREAM_KEEPALIVES_SENT] = "keepalives_sent",
        [CW_STREAM_KEEPALIVES_RECEIVED] = "keepalives_received",
    };
    for (size_t i = 0; i < CW_STREAM_COUNTERS; i++)
        report(context, names[i], stream_link_of(link)->commons.counters[i]);
}

static void close_link(cw_link *link)
{
    stream_link *self = stream_link_of(link);
    self->closing = true;
    self->carrier = NULL;
    link->up = false;
    cw_stream_listener_close(self->listener);
    cw_stream_dialer_close(self->dialer);
    for (cw_stream_connection *each;
         (each = CW_LIST_SHIFT(&self->connections, cw_stream_connection, node));)
        cw_stream_connection_end(each, "the link closed");
    cw_stream_tls_context_free(self->plan.tls);
    free(self);
}

/* For a host that only sends: a connection that it dialled can still bring bundles. */
static void reject(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    (void)context;
    cw_buffer_release(bundle);
    if (receipt)
        receipt->settle(receipt, CW_RECEIPT_REJECTED, "this link only sends");
}

static bool start(stream_link *self, uv_loop_t *loop, cw_error *error)
{
    const cw_link_settings *settings = &self->commons.settings;
    if (settings->tls_certificate[0] &&
        !(self->plan.tls = cw_stream_tls_context_new(settings, error)))
        return false;
    cw_stream_listener_user callee = {self, has_room, on_accepted};
    if (!self->link.host.receive)
        self->commons.host.receive = reject;
    else if (cw_link_settings_receives(settings) &&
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
    static const cw_link_ops ops = {
        .wake = wake, .recall = recall, .hold = hold, .count = count, .close = close_link};
    static const cw_stream_protocol *const protocols[CW_LINK_TYPES] = {
        [CW_LINK_TCPCL] = &cw_tcpcl, [CW_LINK_MTCP] = &cw_mtcp, [CW_LINK_STCP] = &cw_stcp};
    stream_link *self = CW_NEW(stream_link);
    self->link =
        (cw_link){.ops = &ops, .host = *host, .max_bundle_size = settings->max_bundle_size};
    self->commons.settings = *settings;
    self->commons.host = *host;
    self->commons.spare_memory = settings->reassembly_memory;
    self->plan = (cw_stream_connection_plan){loop, protocols[settings->type], &self->commons,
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
