#include "tests/sim/patrol.h"

#include <inttypes.h>

/* A link may idle this long, apart from the time that the disk takes. */
#define LONGEST_IDLE (250 * CW_MILLISECOND)

/* The manual's pause for a bundle that breaks connections and may not be fragmented. */
#define PAUSE_AFTER_BREAK (CW_MINUTE + CW_SECOND)

enum {
    HOP_GROWTH = 100,
    SECURITY_GROWTH = 400,
    USEFUL_FRAGMENT = 500,
};

static sim_piece piece_of(const sim_node *node, const cw_held *held)
{
    return sim_identify(
        cw_buffer_span(held->bytes ? held->bytes : sim_store_find(&node->store, held->id)->bytes));
}

/* Returns a generous count of the bytes that still fit into the link's contact. */
static double room_in_contact(const sim_link *link)
{
    const sim_wire_plan *wire = link->wire->plan;
    cw_ticks ends = sim_link_contact_ends(link, sim_now);
    if (ends == CW_ALWAYS)
        return 0;
    double slack = wire->fade.fade && wire->fec ? 20 : 3; /* PDUs, in the link's forecast */
    double frames = wire->tcpcl ? 0 : slack * wire->pdu_size;
    return sim_seconds(ends - sim_now - 50 * CW_MILLISECOND) * sim_goodput(wire) * 0.9 - frames;
}

/* Returns a generous time for a bundle, or a useful fragment if `size` is 0, to reach the far end.
 */
static cw_duration time_to_cross(const sim_link *link, uint64_t size)
{
    const sim_wire_plan *wire = link->wire->plan;
    double seconds = (double)(size + 4 * (uint64_t)wire->pdu_size) / sim_goodput(wire) * 1.2;
    return (cw_duration)(seconds * CW_SECOND) + wire->delay + LONGEST_IDLE;
}

static bool is_routed_to(sim_node *node, const sim_link *link, const cw_held *held, uint64_t size)
{
    const cw_flow_key *key = &held->flow->key;
    const cw_itinerary *booked = key->itinerary;
    if (booked) /* it has to leave in the contact that it is booked on, and in no other */
        return booked->adjacency == &link->adjacency &&
               booked->window.from <= SIM_EPOCH + sim_now && size <= link->link.max_bundle_size;
    cw_fib_query query = {&key->destination,
                          sim_machine_clocks(&node->machine).wall,
                          size,
                          cw_adjacencies_resolve,
                          &node->router.present,
                          cw_adjacencies_next_contact};
    cw_fib_match match;
    return !cw_eid_same_node(&key->destination, &node->machine.forwarder.settings.node) &&
           (key->in_transit ? cw_fib_lookup_in_transit : cw_fib_lookup)(node->router.fib, &query,
                                                                        &match) &&
           match.link.handle == &link->adjacency &&
           cw_fib_match_window(&match).until > query.time + time_to_cross(link, size);
}

/* After a refusal, the bundles for a destination pause, and then go one at a time. */
static bool backs_off(const sim_node *node, size_t domain)
{
    bool refused = false, probing = false;
    for (size_t i = 0; i < node->link_count; i++) {
        const sim_link *link = node->links[i];
        if (link->refused_until[domain] > sim_now)
            return true;
        refused |= link->refused_until[domain] != 0;
        probing |= !cw_list_empty(&link->transfers);
    }
    return refused && probing;
}

static bool has_broken_lately(const sim_node *node)
{
    for (size_t i = 0; i < node->link_count; i++)
        if (node->links[i]->last_break >= sim_now - PAUSE_AFTER_BREAK)
            return true;
    return false;
}

static bool may_send(sim_node *node, const sim_link *link, const cw_held *held, double room)
{
    if (held->state == CW_HELD_TAKEN || held->state == CW_HELD_ENDED ||
        held->state == CW_HELD_SAVING || held->flow->key.fragments ||
        !is_routed_to(node, link, held, 0))
        return false;
    const sim_record *record = piece_of(node, held).record;
    bool looping = held->flow->key.aside == CW_ASIDE_LOOPING && cw_flow_is_paused(held->flow);
    if (!record || looping || backs_off(node, record->plan->to))
        return false;
    /* It may be waiting its turn on a route that takes it whole. */
    if (held->flow->key.size && held->flow->egress && held->flow->egress != &link->adjacency.egress)
        return false;
    uint64_t size = held->size + HOP_GROWTH + (node->security.rule_count ? SECURITY_GROWTH : 0);
    bool whole =
        (record->plan->flags & CW_BUNDLE_DO_NOT_FRAGMENT) || link->wire->plan->whole_bundles;
    return !whole || (is_routed_to(node, link, held, size) && (double)size <= room &&
                      !has_broken_lately(node));
}

static const cw_held *find_sendable(sim_node *node, const sim_link *link)
{
    double room = room_in_contact(link);
    if (!link->link.up || link->disabled || link->busy_until > sim_now - LONGEST_IDLE / 2 ||
        room < USEFUL_FRAGMENT || (node->machine.clock_error && link->plan->contact_count) ||
        node->store.batch)
        return NULL;
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPIES; copy++)
        CW_LIST_EACH(held, &node->machine.forwarder.disk.copies[copy], cw_held, copy_node)
            if (may_send(node, link, held, room))
                return held;
    return NULL;
}

static void check_idle(sim_node *node, sim_link *link)
{
    const cw_held *held = find_sendable(node, link);
    link->idle_since = held ? CW_MIN(link->idle_since, sim_now) : CW_NEVER;

    /* With `fade`, a link also waits for the time of its last repairs, or for a full window. */
    if (!held || sim_now - link->idle_since < LONGEST_IDLE + 2 * link->wire->plan->fade.fade)
        return;
    sim_piece piece = piece_of(node, held);
    sim_fail("liveness: %s idles while %s waits", link->name, sim_name(&piece).text);
}

/*
 * A bundle with no room in the store is in a link's queue, or in the link, or has a source that is
 * made to wait. Each queue may be twice its size, and have two more bundles.
 */
static void check_memory(const sim_node *node)
{
    uint64_t bound = 0, used = 0, largest = 0;
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPY_PENDING; copy++) {
        CW_LIST_EACH(held, &node->machine.forwarder.disk.copies[copy], cw_held, copy_node) {
            if (held->receipt || held->state == CW_HELD_TAKEN)
                continue;
            const cw_egress *egress = held->flow->egress;
            if (held->state != CW_HELD_QUEUED)
                sim_fail("safety: %s keeps a waiting bundle outside its limits",
                         node->machine.name);
            used += egress->adjacency ? held->size : 0;
            largest = CW_MAX(largest, held->size);
        }
    }
    for (size_t i = 0; i < node->link_count; i++)
        bound += CW_PRIORITIES * 2 * (node->links[i]->plan->queue + largest);
    if (used > bound)
        sim_fail("safety: the queues of %s hold %" PRIu64 " bytes", node->machine.name, used);
}

void sim_patrol(sim_node *node)
{
    bool holds_any = node->machine.process == SIM_RUNNING && node->machine.forwarder.ledger.held;
    for (size_t i = 0; i < node->link_count; i++) {
        if (holds_any)
            check_idle(node, node->links[i]);
        else
            node->links[i]->idle_since = CW_NEVER;
    }
    if (holds_any)
        check_memory(node);
}

void sim_patrol_report(sim_node *node)
{
    static const char *const states[] = {"taken",  "saving",   "waiting", "passed over",
                                         "queued", "gathered", "ended"};
    static const char *const copies[] = {"",        "lingering", "awaiting room",
                                         "pending", "writing",   "saved"};
    const cw_forwarder *forwarder = &node->machine.forwarder;
    if (node->machine.process != SIM_RUNNING)
        return;
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPIES; copy++) {
        CW_LIST_EACH(held, &forwarder->disk.copies[copy], cw_held, copy_node) {
            sim_piece piece = piece_of(node, held);
            sim_print(node->machine.name, "holds %s: %s, %s, %s", sim_name(&piece).text,
                      states[held->state], copies[copy],
                      cw_wait_names[cw_next_hop_explain(forwarder, held->flow).wait]);
        }
    }
}
