#include "tests/sim/btpu_link.h"

#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"
#include "tests/sim/carrier.h"
#include "tests/sim/fades.h"

enum {
    /* While its fault is in force, each befalls this percentage of frames. */
    LOST = 10,
    REPEATED = 30,
    REORDERED = 20,
};

typedef struct frame {
    cw_list node;
    cw_ticks arrives;
    sim_frame content;
    uint8_t bytes[];
} frame;

typedef struct btpu_link {
    sim_link base;
    cw_btpu_sender *sender;
    cw_btpu_receiver *receiver;
    sim_carrier *carrier; /* NULL unless the link is one of btpu-frames */
    cw_ticks wire_free;   /* others' frames keep the wire busy too */
    sim_timer send, arrival, expiry;
    uint64_t octets;
    cw_list incoming; /* in the order of arrival */
} btpu_link;

static btpu_link *btpu_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, btpu_link, base.link);
}

/* The wire */

static void put_on_wire(btpu_link *to, const sim_frame *sent, cw_ticks arrives)
{
    size_t size = sent->bytes.size, pdu_size = to->base.wire->plan->frames ? sent->pdu.size : 0;
    frame *it = cw_resize(NULL, 1, sizeof *it + size + pdu_size);
    *it = (frame){.arrives = arrives, .content = {{it->bytes, size}, {it->bytes + size, pdu_size}}};
    memcpy(it->bytes, sent->bytes.data, size);
    memcpy(it->bytes + size, sent->pdu.data, pdu_size);
    cw_list *before = to->incoming.previous;
    while (before != &to->incoming && CW_CONTAINER(before, frame, node)->arrives > arrives)
        before = before->previous;
    cw_list_prepend(before, &it->node);
    sim_timer_hasten(&to->arrival, arrives);
}

static void check_outside_contact(const sim_link *link, const sim_frame *sent)
{
    const sim_machine *machine = link->machine;
    if (link->wire->plan->fade.heartbeat && !link->returned)
        sim_fail("safety: %s is not silent outside its contact", link->name);

    /* A Cancel may follow the end of a contact, and so may a step of the clock. */
    if (!machine->clock_error && (!cw_list_empty(&link->transfers) || !sent->pdu.size) &&
        machine->forwarder.contacts_due != CW_ALWAYS)
        sim_fail("safety: %s sends outside its contact", link->name);
}

/* Returns why the frame that leaves now is lost, or NULL. */
static const char *why_lost(const sim_link *link, const sim_frame *sent)
{
    const sim_machine *machine = link->machine;
    if (sim_link_contact_ends(link, sim_now) == CW_ALWAYS &&
        sim_link_contact_ends(link, sim_now - machine->lateness - 1) == CW_ALWAYS) {
        if (!sent->is_tenants)
            check_outside_contact(link, sent);
        return machine->clock_error ? "a wrong clock sent it outside the contact" : "";
    }
    const sim_fade_plan *fade = &link->wire->plan->fade;
    if (sim_fade_takes(fade, (cw_window){sim_now, sim_now + sent->time}))
        return fade->gap > fade->fade ? "a gap is longer than `fade`" : "";
    if (link->wire->faults[SIM_OUTAGE] || (link->wire->faults[SIM_LOSE_FRAMES] && sim_chance(LOST)))
        return "a frame is lost";
    return NULL;
}

static void transmit(btpu_link *self, sim_frame *sent)
{
    sim_link *link = &self->base;
    const sim_wire *wire = link->wire;
    btpu_link *peer = btpu_link_of(&link->peer->link);
    cw_ticks arrives = self->wire_free + wire->plan->delay;
    bool is_own = sent->pdu.size;
    const char *loss = why_lost(link, sent);
    if (loss) {
        if (*loss && is_own)
            sim_link_expose(link, loss);
        return;
    }
    if (wire->faults[SIM_NOISE] && self->carrier)
        sim_carrier_add_noise(self->carrier, sent);
    if (is_own && !sent->pdu.size)
        sim_link_expose(link, "a frame is damaged");
    if (wire->faults[SIM_REPEAT_FRAMES] && sim_chance(REPEATED))
        put_on_wire(peer, sent, arrives + sim_scale(1, 100 * CW_MILLISECOND));
    if (wire->faults[SIM_REORDER_FRAMES] && sim_chance(REORDERED)) {
        /* A frame is as good as lost once a window of transfers has passed it. */
        cw_duration late = sim_scale(1, 100 * CW_MILLISECOND);
        if (late > sent->time * 2 && is_own)
            sim_link_expose(link, "a frame is late");
        arrives += late;
    }
    put_on_wire(peer, sent, arrives);
}

/* Sending */

static cw_outgoing *pull(void *context, cw_priority priority)
{
    const cw_link *link = context;
    return cw_link_pull(&link->host, priority, link->max_bundle_size);
}

static size_t fill(void *context, uint8_t *pdu, cw_ticks now)
{
    return cw_btpu_sender_fill(((btpu_link *)context)->sender, pdu, now);
}

static cw_ticks deadline(void *context)
{
    return cw_btpu_sender_deadline(((btpu_link *)context)->sender);
}

static sim_frame fill_bare(btpu_link *self, uint8_t *room)
{
    const sim_link *link = &self->base;
    cw_span pdu = {room, fill(self, room, sim_link_ticks(link))};
    uint64_t bits = (pdu.size + link->wire->plan->overhead) * 8;
    return (sim_frame){pdu, pdu, (cw_duration)(bits * CW_SECOND / link->rate)};
}

static void send_frame(sim_timer *timer)
{
    btpu_link *self = CW_CONTAINER(timer, btpu_link, send);
    sim_link *link = &self->base;
    uint8_t room[SIM_LARGEST_PDU];
    sim_frame next = self->carrier ? sim_carrier_fill(self->carrier) : fill_bare(self, room);
    if (!next.bytes.size) {
        cw_ticks due = self->carrier ? sim_carrier_deadline(self->carrier) : deadline(self);
        sim_timer_hasten(timer, cw_time_plus(due, link->machine->booted_at));
        return;
    }
    self->wire_free = sim_now + next.time;
    if (next.pdu.size)
        link->busy_until = self->wire_free;
    sim_timer_set(timer, self->wire_free);
    self->octets += next.pdu.size;
    transmit(self, &next);
    cw_btpu_sender_confirm(self->sender);
}

static void wake(cw_link *link)
{
    btpu_link *self = btpu_link_of(link);
    sim_timer_hasten(&self->send, self->wire_free);
}

/* This is what the product reckons with, which for KISS is more than the mean. */
static uint64_t overhead_of(const sim_link *link)
{
    const sim_wire_plan *plan = link->wire->plan;
    return plan->frames ? cw_link_overhead(&plan->frames->settings) : plan->overhead;
}

static void recall(cw_link *link)
{
    cw_btpu_sender_recall(btpu_link_of(link)->sender);
    wake(link);
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    const btpu_link *self = btpu_link_of(link);
    cw_duration delay = CW_MAX(self->wire_free - sim_now, 0);
    return cw_time_plus(cw_btpu_sender_time_to_send(self->sender, priority, size, self->base.rate,
                                                    overhead_of(&self->base)),
                        self->carrier ? sim_carrier_delay(self->carrier, delay) : delay);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    btpu_link *self = btpu_link_of(link);
    self->base.rate = rate;
    cw_btpu_sender_set_rate(self->sender, rate, overhead_of(&self->base));
    if (self->carrier)
        sim_carrier_set_rate(self->carrier, rate);
}

static void set_contact(cw_link *link, cw_duration left)
{
    btpu_link *self = btpu_link_of(link);
    cw_btpu_sender_set_contact(self->sender, left > 0,
                               cw_time_plus(left, sim_link_ticks(&self->base)));
    if (self->carrier)
        sim_carrier_set_contact(self->carrier, left > 0);
    if (self->base.wire->plan->fade.fade || self->carrier)
        wake(link);
}

/* Receiving */

static void deliver(void *context, cw_buffer *bundle)
{
    cw_link *link = context;
    link->host.receive(link->host.context, bundle, NULL);
}

static void plan_expiry(btpu_link *self)
{
    if (self->base.wire->plan->fade.fade)
        sim_timer_hasten(&self->expiry, cw_time_plus(cw_btpu_receiver_deadline(self->receiver),
                                                     self->base.machine->booted_at));
}

static void on_expiry(sim_timer *timer)
{
    btpu_link *self = CW_CONTAINER(timer, btpu_link, expiry);
    cw_btpu_receiver_expire(self->receiver, sim_link_ticks(&self->base));
    plan_expiry(self);
}

static void receive(void *context, cw_span channel, cw_span pdu, cw_ticks now)
{
    btpu_link *self = context;
    if (cw_btpu_receiver_deadline(self->receiver) <= now)
        cw_btpu_receiver_expire(self->receiver, now);
    cw_btpu_receiver_push(self->receiver, channel, pdu, now);
    plan_expiry(self);
}

static void on_arrival(sim_timer *timer)
{
    btpu_link *self = CW_CONTAINER(timer, btpu_link, arrival);
    frame *it = CW_LIST_SHIFT(&self->incoming, frame, node);
    if (!cw_list_empty(&self->incoming))
        sim_timer_set(timer, CW_CONTAINER(self->incoming.next, frame, node)->arrives);
    if (self->carrier)
        sim_carrier_receive(self->carrier, &it->content);
    else if (self->receiver)
        receive(self, (cw_span){(const uint8_t *)"peer", 4}, it->content.bytes,
                sim_link_ticks(&self->base));
    else
        sim_link_expose(self->base.peer, "nobody listens on its one-way link");
    free(it);
}

/* Opening and closing */

static void close_link(cw_link *link)
{
    btpu_link *self = btpu_link_of(link);
    cw_btpu_sender_free(self->sender);
    cw_btpu_receiver_free(self->receiver);
    sim_carrier_close(self->carrier);
    self->carrier = NULL;
    self->sender = NULL;
    self->receiver = NULL;
    sim_timer_stop(&self->send);
    sim_timer_stop(&self->expiry);
    sim_link_expose(self->base.peer, "the receiver of its one-way link has closed");
}

static void open_link(sim_link *link)
{
    static const cw_link_ops ops = {
        wake, recall, time_to_send, set_rate, .set_contact = set_contact, .close = close_link};
    btpu_link *self = btpu_link_of(&link->link);
    const sim_wire_plan *plan = link->wire->plan;
    cw_btpu_sender_options sending = cw_btpu_sender_defaults();
    cw_btpu_receiver_options receiving = cw_btpu_receiver_defaults();
    sending.pdu_size = plan->pdu_size;
    sending.fixed_size = plan->fixed_size;
    sending.pad_runs = false;
    sending.repeat = plan->repeat;
    sending.fec = plan->fec;
    sending.fade = receiving.fade = plan->fade.fade;
    sending.heartbeat = plan->fade.heartbeat;
    receiving.fec = plan->fec != 0;
    if (plan->fec)
        sending.wire = receiving.wire = CW_BTPU_DRAFT_02;

    cw_error error;
    if (!(self->sender = cw_btpu_sender_new(&sending, pull, &link->link, &error)) ||
        !(self->receiver = cw_btpu_receiver_new(&receiving, deliver, &link->link, &error)))
        sim_fail("%s", error.message);
    cw_btpu_sender_set_rate(self->sender, link->rate, overhead_of(link));
    cw_btpu_receiver_start(self->receiver, sim_link_ticks(link));
    if (plan->frames) {
        self->carrier =
            sim_carrier_open(link, &(cw_framing){self, fill, deadline, .receive = receive});
        wake(&link->link);
    }
    link->link.ops = &ops;
    link->link.up = true;
}

/* A one-way link never learns that its wire has failed. */
static void interrupt(sim_link *link)
{
    (void)link;
}

static void free_link(sim_link *link)
{
    btpu_link *self = btpu_link_of(&link->link);
    sim_timer_stop(&self->arrival);
    CW_LIST_EACH(it, &self->incoming, frame, node)
        free(it);
    free(self);
}

sim_link *sim_btpu_link_new(sim_wire *wire, size_t end, sim_machine *machine)
{
    static const sim_link_type type = {open_link, interrupt, free_link};
    btpu_link *self = CW_NEW(btpu_link);
    sim_link_init(&self->base, &type, wire, end, machine);
    self->send.ring = send_frame;
    self->expiry.ring = on_expiry;
    self->arrival.ring = on_arrival;
    cw_list_init(&self->incoming);
    return &self->base;
}

void sim_btpu_link_check_fades(const sim_link *link)
{
    /* No bundle takes less than its size and one header, however it is sent. */
    sim_fade_counts counts = {
        .octets = btpu_link_of(&link->link)->octets,
        .uncoded_octets = link->sent_bytes + CW_BTPU_HEADER * link->sent,
        .returned = link->returned,
        .sent = link->sent,
        .received = link->peer->received,
        .counted_lost = cw_btpu_receiver_lost(btpu_link_of(&link->peer->link)->receiver),
    };
    sim_check_fades(&link->wire->plan->fade, &counts);
}
