#include "gateway/forward/backoff.h"

#include "gateway/forward/lifecycle.h"

#define FIRST_PAUSE (20 * CW_MILLISECOND)
#define LONGEST_DOUBLED_PAUSE CW_SECOND
#define LONGEST_PAUSE CW_MINUTE
#define SAME_EXPIRY (CW_MILLISECOND / 2)

enum {
    /* A pause is at least this many times as long as the attempt that was wasted. */
    WASTE_FACTOR = 4,

    DOUBLINGS_MAX = 16,
    STUCK_AFTER = 8, /* refusals in a row, which take about three seconds */
    FRAGMENT_CHOICE = 32768,
    PROBE_CHOICE = 1024, /* the waiting bundles from which the next attempt is chosen */
};

void cw_backoff_pause(cw_forwarder *forwarder, cw_flow *flow, cw_duration duration)
{
    cw_heap_set(&forwarder->flows.pauses, &flow->pause, cw_forwarder_now(forwarder) + duration);
    cw_forwarder_plan(forwarder, flow->pause.key);
    cw_held_unqueue(forwarder, flow);
}

void cw_backoff_finished(cw_flow *flow, bool arrived)
{
    flow->in_flight--;
    if (!flow->refusals)
        return;
    /* During the pause, what arrives was sent before the refusal and proves nothing. */
    if (arrived && !cw_flow_is_paused(flow))
        flow->refusals = 0;
    cw_egress_update(flow);
}

static bool has_begun(const cw_held *held)
{
    return (held->flags & CW_BUNDLE_IS_FRAGMENT) || (held->progress && held->progress->sent.count);
}

/*
 * The next hop may be waiting for the rest of another bundle before it has room for this. But one
 * that has begun gives way to none that has not, since the two could then block each other.
 */
static void give_way(cw_forwarder *forwarder, cw_held *held)
{
    cw_held *last_begun = NULL;
    size_t examined = 0;
    if ((held->flags & CW_BUNDLE_IS_FRAGMENT) || (held->progress && !has_begun(held))) {
        cw_held_wait_behind(forwarder, held, NULL);
        return;
    }
    CW_LIST_EACH(other, &held->flow->waiting, cw_held, node) {
        if (!held->progress || ++examined > PROBE_CHOICE)
            break;
        last_begun = has_begun(other) ? other : last_begun;
    }
    if (last_begun)
        cw_held_wait_behind(forwarder, held, last_begun);
    else
        cw_held_wait(forwarder, held);
}

void cw_backoff_refused(cw_forwarder *forwarder, cw_held *held, const cw_adjacency *adjacency,
                        uint64_t size)
{
    cw_flow *flow = held->flow;
    bool was_probe = flow->refusals && !flow->in_flight && !cw_flow_is_paused(flow);
    cw_held_take(forwarder, held); /* the pause may drop any bundle that is queued */
    if (!cw_flow_is_paused(flow)) {
        uint64_t rate = cw_adjacency_rate(adjacency);
        cw_duration wasted = rate ? (cw_duration)(size * 8 * CW_SECOND / rate) : 0;
        cw_duration doubled = CW_MIN(FIRST_PAUSE << flow->refusals, LONGEST_DOUBLED_PAUSE);
        flow->refusals = CW_MIN(flow->refusals + 1, DOUBLINGS_MAX);
        cw_backoff_pause(forwarder, flow, CW_MAX(doubled, WASTE_FACTOR * wasted));
    }
    if (was_probe)
        give_way(forwarder, held);
    else
        cw_held_wait(forwarder, held);
}

void cw_backoff_broken(cw_forwarder *forwarder, cw_held *held, const cw_adjacency *adjacency)
{
    cw_flow_key key = held->flow->key;
    key.aside = CW_ASIDE_BREAKING;
    cw_duration wasted = cw_forwarder_now(forwarder) - adjacency->usable_since;
    cw_duration pause = CW_MAX(CW_MIN(WASTE_FACTOR * wasted, LONGEST_PAUSE), CW_SECOND);
    cw_flow *flow = cw_held_step_aside(forwarder, held, &key);
    cw_backoff_pause(forwarder, flow, pause);

    /* A smaller one behind it may get through. */
    cw_held *first = CW_LIST_FIRST(&flow->waiting, cw_held, node);
    if (first)
        cw_held_wait_behind(forwarder, first, NULL);
}

/* A loop would otherwise use up the hop limit in a moment. The pause doubles every second hop. */
void cw_backoff_looping(cw_forwarder *forwarder, cw_flow *flow, uint64_t hops)
{
    cw_duration doubled = FIRST_PAUSE << CW_MIN(hops / 2, DOUBLINGS_MAX);
    if (!cw_flow_is_paused(flow))
        cw_backoff_pause(forwarder, flow, CW_MIN(doubled, LONGEST_PAUSE));
}

/*
 * Returns a bundle of under half the first one's size, which has a better chance, or NULL. Once the
 * flow is stuck the first may never fit, so any smaller one will do. A fragment gets ahead only of
 * a bundle that has not begun, for the reason that give_way has.
 */
static cw_held *find_smaller(const cw_flow *flow, cw_held *first)
{
    cw_held *smallest = first;
    bool stuck = flow->refusals >= STUCK_AFTER;
    size_t examined = 0;
    CW_LIST_EACH(held, &flow->waiting, cw_held, node) {
        bool may_overtake = !(held->flags & CW_BUNDLE_IS_FRAGMENT) || (stuck && !has_begun(first));
        if (held->size < smallest->size && may_overtake)
            smallest = held;
        if (++examined == PROBE_CHOICE)
            break;
    }
    return smallest != first && (stuck || smallest->size < first->size / 2) ? smallest : NULL;
}

/*
 * Returns a fragment of the next bundle in a round of them all, or NULL, since the next hop may
 * have room only for the rest of one. Only the disk has their IDs, so a bundle's fragments are
 * known by expiring together. A wrong guess only changes the order of the attempts.
 */
static cw_held *find_next_bundle(cw_flow *flow)
{
    cw_held *earliest = NULL, *next = NULL;
    size_t examined = 0;
    CW_LIST_EACH(held, &flow->waiting, cw_held, node) {
        cw_time expiry = held->expiry.key;
        if (++examined > FRAGMENT_CHOICE)
            break;
        if (!(held->flags & CW_BUNDLE_IS_FRAGMENT))
            continue;
        if (!earliest || expiry < earliest->expiry.key)
            earliest = held;
        if (expiry - SAME_EXPIRY > flow->probed_expiry && (!next || expiry < next->expiry.key))
            next = held;
    }
    next = next ? next : earliest;
    flow->probed_expiry = next ? next->expiry.key : 0;
    return next;
}

/* Every other probe is the first bundle, so that no choice of the others can starve any. */
static void choose_probe(cw_flow *flow)
{
    cw_held *first = CW_LIST_FIRST(&flow->waiting, cw_held, node), *chosen = NULL;
    if (first && !flow->probed_out_of_turn) {
        chosen = find_smaller(flow, first);
        bool by_bundle =
            (first->flags & CW_BUNDLE_IS_FRAGMENT) && !(chosen && flow->probed_by_bundle);
        flow->probed_by_bundle = by_bundle;
        chosen = by_bundle ? find_next_bundle(flow) : chosen;
    }
    flow->probed_out_of_turn = chosen != NULL;
    if (chosen)
        cw_held_wait_first(chosen);
}

void cw_backoff_resume(cw_forwarder *forwarder)
{
    cw_heap *pauses = &forwarder->flows.pauses;
    for (cw_heap_node *first;
         (first = cw_heap_first(pauses)) && first->key <= cw_forwarder_now(forwarder);) {
        cw_flow *flow = CW_CONTAINER(first, cw_flow, pause);
        cw_heap_remove(pauses, first);
        if (flow->refusals)
            choose_probe(flow);
        cw_flows_note_unbooked(&forwarder->flows, flow);
        cw_egress_update(flow);
    }
}
