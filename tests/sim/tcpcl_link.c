#include "tests/sim/tcpcl_link.h"

#include "cla/stream/tcpcl/session.h"

enum {
    PACKET = 1400,
    WINDOW = 128 << 10, /* the bytes that may be on their way or unread */
};

/* An empty packet is the end of the stream. */
typedef struct packet {
    cw_list node;
    cw_ticks arrives;
    size_t size;
    uint8_t bytes[];
} packet;

typedef struct tcpcl_link {
    sim_link base;
    cw_stream_shared shared;
    cw_stream_session *session; /* NULL while there is no connection */
    sim_timer turn, dial, breakage;
    cw_ticks paced_until;

    cw_list incoming;
    cw_buffer *input; /* what has arrived, and the session has not taken */
    size_t unread;    /* the bytes of both */
    bool peer_blocked;
} tcpcl_link;

static tcpcl_link *tcpcl_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, tcpcl_link, base.link);
}

static tcpcl_link *peer_of(const tcpcl_link *self)
{
    return tcpcl_link_of(&self->base.peer->link);
}

static void wake_session(void *context)
{
    tcpcl_link *self = context;
    if (self->session)
        sim_timer_hasten(&self->turn, sim_now);
}

/* The connection */

static packet *send_packet(tcpcl_link *self, size_t size)
{
    tcpcl_link *peer = peer_of(self);
    packet *it = cw_resize(NULL, 1, sizeof *it + size);
    *it = (packet){.arrives = CW_MAX(self->paced_until, sim_now) + self->base.wire->plan->delay,
                   .size = size};
    cw_list_append(&peer->incoming, &it->node);
    peer->unread += size;
    if (peer->session)
        sim_timer_hasten(&peer->turn, it->arrives);
    return it;
}

static void discard_input(tcpcl_link *self)
{
    for (packet *it; (it = CW_LIST_SHIFT(&self->incoming, packet, node));)
        free(it);
    self->input->size = self->unread = 0;
}

static void plan_dial(tcpcl_link *self)
{
    sim_timer_set(&tcpcl_link_of(&self->base.wire->ends[0]->link)->dial,
                  sim_now + sim_scale(20 * CW_MILLISECOND, 500 * CW_MILLISECOND));
}

static void report_change(tcpcl_link *self)
{
    cw_link *link = &self->base.link;
    cw_stream_session *session = self->session;
    bool up = session->state == CW_STREAM_OPEN && session->reaches_neighbor;
    session->active = up;
    if (up == link->up)
        return;
    sim_trace(self->base.name, "is %s%s", up ? "up" : "down: ", up ? "" : session->why.message);
    link->up = up;
    link->max_bundle_size = session->max_bundle_size;
    if (sim_link_is_open(&self->base))
        link->host.changed(link->host.context);
}

static void write_batch(tcpcl_link *self, size_t limit)
{
    const cw_stream_batch *batch = &self->session->batch;
    size_t size = CW_MIN(cw_stream_batch_size(batch), limit);
    self->paced_until =
        CW_MAX(self->paced_until, sim_now) + (cw_duration)(size * 8 * CW_SECOND / self->base.rate);
    uint8_t *to = send_packet(self, size)->bytes;
    const struct iovec *part = batch->parts + batch->first;
    for (size_t left = size; left; part++) {
        size_t step = CW_MIN(left, part->iov_len);
        to = mempcpy(to, part->iov_base, step);
        left -= step;
    }
    cw_stream_session_wrote(self->session, size, sim_link_ticks(&self->base));
}

/* The link goes down before its bundles return, as the real one does. */
static void end_session(tcpcl_link *self, bool politely, const char *why)
{
    cw_stream_session *session = self->session;
    if (!session)
        return;
    if (why) {
        session->protocol->close(session);
        session->state = CW_STREAM_OVER;
        cw_error_set(&session->why, "%s", why);
    }
    if (politely && cw_stream_batch_size(&session->batch) && !session->batch.has_bundle)
        write_batch(self, SIZE_MAX);
    send_packet(self, 0);
    report_change(self);
    self->session = NULL;
    cw_stream_session_free(session);
    sim_timer_stop(&self->turn);
    discard_input(self);
    wake_session(peer_of(self));
    plan_dial(self);
}

static void interrupt(sim_link *link)
{
    tcpcl_link *self = tcpcl_link_of(&link->link);
    end_session(self, false, "the connection broke");
}

static void on_breakage(sim_timer *timer)
{
    sim_link *link = &CW_CONTAINER(timer, tcpcl_link, breakage)->base;
    interrupt(link);
    interrupt(link->peer);
}

static void on_dial(sim_timer *timer)
{
    tcpcl_link *dialler = CW_CONTAINER(timer, tcpcl_link, dial);
    tcpcl_link *ends[] = {dialler, peer_of(dialler)};
    const sim_wire *wire = dialler->base.wire;
    if (!sim_link_is_open(&ends[0]->base) || !sim_link_is_open(&ends[1]->base) || ends[0]->session)
        return;
    if (wire->faults[SIM_OUTAGE]) {
        plan_dial(dialler);
        return;
    }
    end_session(ends[1], false, "the peer has called again");
    for (size_t i = 0; i < CW_COUNT(ends); i++) {
        tcpcl_link *end = ends[i];
        discard_input(end);
        end->session =
            cw_stream_session_new(&cw_tcpcl, &end->shared, &(cw_stream_owner){end, wake_session},
                                  end == dialler, sim_link_ticks(&end->base));
        wake_session(end);
    }
    sim_timer_set(&dialler->breakage, cw_time_plus(wire->plan->lifespan, sim_now));
}

/* A turn */

/* Returns when the next packet arrives. */
static cw_ticks read_input(tcpcl_link *self)
{
    packet *it;
    while ((it = CW_LIST_FIRST(&self->incoming, packet, node)) && it->arrives <= sim_now &&
           it->size) {
        cw_buffer_append(&self->input, (cw_span){it->bytes, it->size});
        free(cw_list_shift(&self->incoming));
    }
    cw_buffer *input = self->input;
    size_t taken = 0;
    if (input->size)
        taken = cw_stream_session_receive(self->session, cw_buffer_span(input),
                                          sim_link_ticks(&self->base));
    if (taken) {
        memmove(input->data, input->data + taken, input->size -= taken);
        self->unread -= taken;
        if (self->peer_blocked)
            wake_session(peer_of(self));
        self->peer_blocked = false;
    }
    if (it && it->arrives <= sim_now && !self->session->stalled)
        cw_stream_session_fail(self->session, "the peer closed the connection");
    return it && it->arrives > sim_now ? it->arrives : CW_NEVER;
}

/* Returns when it may write again, or CW_NEVER if it has to be woken for that. */
static cw_ticks write_output(tcpcl_link *self)
{
    cw_stream_session *session = self->session;
    tcpcl_link *peer = peer_of(self);
    cw_ticks ticks = sim_link_ticks(&self->base);
    if (self->paced_until > sim_now)
        return self->paced_until;
    if (!cw_stream_batch_size(&session->batch))
        session->protocol->fill(session, PACKET, ticks);
    if (!cw_stream_batch_size(&session->batch))
        return CW_NEVER;
    if (!peer->session && peer->unread > WINDOW / 2) {
        cw_stream_session_fail(session, "the peer reset the connection");
        return CW_NEVER;
    }

    bool has_bundle = session->batch.has_bundle;
    peer->peer_blocked = peer->unread >= WINDOW;
    if (peer->peer_blocked) {
        self->base.busy_until = CW_NEVER;
        return CW_NEVER;
    }
    uint64_t written = session->batch.written;
    write_batch(self, PACKET);
    if (session->peer_is_causeway)
        cw_stream_burst_update(&session->burst, session->batch.written - written, ticks);
    if (has_bundle || self->base.busy_until == CW_NEVER)
        self->base.busy_until = self->paced_until;
    return self->paced_until;
}

static void take_turn(sim_timer *timer)
{
    tcpcl_link *self = CW_CONTAINER(timer, tcpcl_link, turn);
    cw_stream_session *session = self->session;
    cw_ticks next = read_input(self), output = CW_NEVER, timeout = CW_NEVER;
    report_change(self);
    if (session->state != CW_STREAM_OVER)
        output = write_output(self);
    if (session->state != CW_STREAM_OVER)
        timeout =
            cw_time_plus(session->protocol->check_timers(session, sim_link_ticks(&self->base)),
                         self->base.machine->booted_at);
    if (session->state == CW_STREAM_OVER)
        end_session(self, true, NULL);
    else
        sim_timer_hasten(timer, CW_MIN(CW_MIN(next, output), CW_MAX(timeout, sim_now + 1)));
}

/* What the forwarder asks */

static void wake(cw_link *link)
{
    wake_session(tcpcl_link_of(link));
}

static void recall(cw_link *link)
{
    tcpcl_link *self = tcpcl_link_of(link);
    cw_stream_session *session = self->session;
    if (!session || !session->protocol->has_outgoing(session))
        return;
    if (session->protocol->recall(session, sim_link_ticks(&self->base))) {
        wake_session(self);
    } else {
        read_input(self);
        end_session(self, true, CW_STREAM_RECALLED);
    }
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    const tcpcl_link *self = tcpcl_link_of(link);
    uint64_t bytes = cw_tcpcl.bytes_to_send(self->session, &self->shared.settings, priority, size);
    if (self->session)
        bytes += cw_stream_batch_size(&self->session->batch);
    return CW_MAX(self->paced_until - sim_now, 0) +
           (cw_duration)(bytes * 8 * CW_SECOND / self->base.rate);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    tcpcl_link *self = tcpcl_link_of(link);
    self->base.rate = self->shared.settings.rate = rate;
}

static void hold(cw_link *link, bool held)
{
    tcpcl_link *self = tcpcl_link_of(link);
    sim_trace(self->base.name, "%s its input", held ? "holds" : "releases");
    self->shared.held = held;
    if (!held)
        wake_session(self);
}

static void close_link(cw_link *link)
{
    tcpcl_link *self = tcpcl_link_of(link);
    end_session(self, self->base.machine->process != SIM_CRASHING, "the link closed");
}

static void open_link(sim_link *link)
{
    static const cw_link_ops ops = {wake,     recall, time_to_send,
                                    set_rate, hold,   .close = close_link};
    tcpcl_link *self = tcpcl_link_of(&link->link);
    cw_link_settings *settings = &self->shared.settings;
    cw_eid node = sim_eid(link->machine->index, 0),
           neighbor = sim_eid(link->peer->machine->index, 0);
    link->link.ops = &ops;
    link->link.acknowledges = true;
    self->shared = (cw_stream_shared){.host = link->link.host};
    cw_link_settings_init(settings);
    settings->type = CW_LINK_TCPCL;
    settings->rate = link->wire->plan->rate;
    settings->max_bundle_size = link->wire->plan->max_bundle_size;
    settings->node = cw_eid_format(&node);
    settings->neighbor = cw_eid_format(&neighbor);
    self->shared.free_memory = settings->reassembly_memory;
    plan_dial(self);
}

static void free_link(sim_link *link)
{
    tcpcl_link *self = tcpcl_link_of(&link->link);
    sim_timer_stop(&self->dial);
    sim_timer_stop(&self->breakage);
    discard_input(self);
    cw_buffer_release(self->input);
    free(self);
}

sim_link *sim_tcpcl_link_new(sim_wire *wire, size_t end, sim_machine *machine)
{
    static const sim_link_type type = {open_link, interrupt, free_link};
    tcpcl_link *self = CW_NEW(tcpcl_link);
    sim_link_init(&self->base, &type, wire, end, machine);
    self->turn.ring = take_turn;
    self->dial.ring = on_dial;
    self->breakage.ring = on_breakage;
    self->input = cw_buffer_new(PACKET);
    cw_list_init(&self->incoming);
    return &self->base;
}
