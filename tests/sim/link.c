#include "tests/sim/link.h"

#include <stdio.h>

/* No frame is on a wire for longer than its delay and this, even if it is held back to be
 * reordered. */
#define LONGEST_FLIGHT (500 * CW_MILLISECOND)

/* The manual's back-off after a refusal is at most a second, or four times the wasted attempt. */
#define LONGEST_BACKOFF CW_SECOND
#define WASTE_FACTOR 4

typedef struct transfer {
    cw_list node;
    cw_table_node entry;
    sim_link *link;
    sim_piece piece;
    cw_ticks left;
} transfer;

/* The transfers of all links, by the address of their cw_outgoing. */
static cw_table under_way;

static uint64_t hash_of(const cw_outgoing *outgoing)
{
    return (uintptr_t)outgoing / sizeof(void *);
}

static cw_outgoing *on_pull(void *context, cw_priority priority)
{
    sim_link *self = context;
    if (!cw_egress_is_busy(&self->adjacency.egress, priority))
        return NULL;
    cw_outgoing *outgoing =
        cw_transmit_pull(sim_machine_forwarder(self->machine), &self->adjacency, priority);
    if (!outgoing)
        return NULL;

    if (self->disabled)
        sim_fail("safety: %s takes a bundle while it is out of service", self->name);
    size_t size = outgoing->bytes.size;
    uint8_t *bytes = cw_resize(NULL, size, 1);
    cw_chain_read(&outgoing->bytes, 0, bytes, size);
    transfer *it = CW_NEW(transfer);
    *it = (transfer){.link = self, .piece = sim_identify((cw_span){bytes, size})};
    free(bytes);
    cw_list_append(&self->transfers, &it->node);
    cw_table_insert(&under_way, &it->entry, hash_of(outgoing));
    sim_trace(self->name, "begins %s", sim_name(&it->piece).text);
    if (it->piece.is_fragment && self->wire->plan->whole_bundles)
        sim_fail("safety: %s carries a fragment, and its neighbor takes none", self->name);
    return outgoing;
}

static void forget_arrived(sim_link *self, cw_ticks before)
{
    cw_list *left = &self->on_the_wire;
    while (!cw_list_empty(left) && CW_CONTAINER(left->next, transfer, node)->left < before)
        free(CW_CONTAINER(cw_list_shift(left), transfer, node));
}

static void note_refusal(sim_link *self, const sim_piece *piece)
{
    cw_duration wasted = (cw_duration)(piece->size * 8 * CW_SECOND / self->rate);
    if (!piece->record)
        return;
    cw_ticks *until = &self->refused_until[piece->record->plan->to];
    *until = CW_MAX(*until, sim_now + CW_MAX(LONGEST_BACKOFF, WASTE_FACTOR * wasted));
}

void sim_link_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    static const char *const outcomes[] = {"has sent", "has an acknowledgement for", "gives back",
                                           "is told to keep", "is refused"};
    transfer *it = CW_CONTAINER(cw_table_find(&under_way, hash_of(outgoing)), transfer, entry);
    sim_link *self = it->link;
    sim_trace(self->name, "%s %s", outcomes[outcome], sim_name(&it->piece).text);
    cw_table_remove(&under_way, &it->entry);
    cw_list_remove(&it->node);
    self->sent += outcome == CW_OUTGOING_SENT;
    self->sent_bytes += outcome == CW_OUTGOING_SENT ? it->piece.size : 0;
    self->returned += outcome == CW_OUTGOING_RETURNED;
    if (outcome == CW_OUTGOING_NO_ROOM)
        note_refusal(self, &it->piece);
    if (outcome == CW_OUTGOING_RETURNED)
        self->last_break = sim_now;
    if (outcome == CW_OUTGOING_SENT) {
        forget_arrived(self, sim_now - self->wire->plan->delay - LONGEST_FLIGHT);
        it->left = sim_now;
        cw_list_append(&self->on_the_wire, &it->node);
    } else {
        free(it);
    }
    sim_machine_forwarder(self->machine);
    cw_transmit_done(outgoing, outcome);
}

static void on_receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    sim_link *self = context;
    sim_piece piece = sim_identify(cw_buffer_span(bundle));
    sim_trace(self->machine->name, "receives %s from %s", sim_name(&piece).text,
              self->peer->machine->name);
    self->received++;
    sim_observe_crossing(self->wire->plan, cw_buffer_span(bundle));
    sim_observe_received(self->machine, &piece, receipt != NULL);
    cw_admit_received(sim_machine_forwarder(self->machine), &self->adjacency, bundle, receipt);
}

static void on_changed(void *context)
{
    sim_link *self = context;
    cw_links_changed(sim_machine_forwarder(self->machine), &self->adjacency);
}

void sim_link_init(sim_link *self, const sim_link_type *type, sim_wire *wire, size_t end,
                   sim_machine *machine)
{
    *self = (sim_link){.type = type,
                       .wire = wire,
                       .plan = &wire->plan->ends[end],
                       .machine = machine,
                       .last_break = CW_ALWAYS,
                       .idle_since = CW_NEVER};
    snprintf(self->name, sizeof self->name, "%s%c%s", machine->name, wire->plan->tcpcl ? '=' : '>',
             sim_node_name(wire->plan->ends[!end].node));
    cw_list_init(&self->transfers);
    cw_list_init(&self->on_the_wire);
    wire->ends[end] = self;
}

void sim_link_free(sim_link *self)
{
    forget_arrived(self, CW_NEVER);
    self->type->free(self);
    if (!under_way.count) {
        cw_table_free(&under_way);
        under_way = (cw_table){0};
    }
}

void sim_link_open(sim_link *self)
{
    self->link = (cw_link){.host = {self, on_pull, on_receive, on_changed},
                           .max_bundle_size = self->wire->plan->max_bundle_size};
    self->rate = self->wire->plan->rate;
    self->type->open(self);
    cw_links_opened(sim_machine_forwarder(self->machine), &self->adjacency, &self->link);
}

void sim_link_expose(sim_link *self, const char *why)
{
    forget_arrived(self, sim_now - self->wire->plan->delay - LONGEST_FLIGHT);
    CW_LIST_EACH(it, &self->transfers, transfer, node)
        sim_excuse(it->piece.record, why);
    CW_LIST_EACH(it, &self->on_the_wire, transfer, node)
        sim_excuse(it->piece.record, why);
}

cw_ticks sim_link_contact_ends(const sim_link *self, cw_ticks now)
{
    const cw_contact *contacts = self->plan->contacts;
    cw_time wall = SIM_EPOCH + now;
    size_t low = 0, high = self->plan->contact_count;
    if (!high)
        return CW_NEVER;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(contacts[middle].from <= wall ? &low : &high) = middle;
    }
    return contacts[low].from <= wall && wall < contacts[low].until
               ? contacts[low].until - SIM_EPOCH
               : CW_ALWAYS;
}
