#include "gateway/forward/transmit.h"

#include "base/memory.h"
#include "base/spare.h"
#include "bundle/fragment.h"
#include "gateway/forward/backoff.h"
#include "gateway/forward/checks.h"
#include "gateway/forward/fit.h"
#include "gateway/forward/lifecycle.h"
#include "gateway/forward/origin.h"
#include "gateway/forward/secured.h"
#include "gateway/forward/security.h"

enum {
    /* A pull looks at no more bundles than this. The link is woken again if there are more. */
    PULL_SLICE = 1024,
    BREAKS_TOLERATED = 1,
    SECURED_GROWTH = 512, /* the usual security blocks and the blocks of a hop take less */

    /* A transfer that had less than this part of a connection's life was only unlucky. */
    TELLING_PART = 4,
};

/* A bundle or a fragment that a link has. */
typedef struct transfer {
    cw_outgoing outgoing;
    cw_list node;
    cw_forwarder *forwarder;
    cw_adjacency *adjacency;
    cw_held *held;
    cw_buffer *fragment; /* NULL if the bundle goes whole */
    cw_range range;      /* of the payload, for a fragment */
    cw_buffer *secured;  /* the bytes of a whole bundle, if they are not the held ones */
    uint32_t seal;       /* of the bundle's progress, when the fragment was made */
    uint32_t payload_size;
    cw_time began;
    bool interleaved; /* it counts in the egress's `bulk_unwritten` */
    bool under_way;   /* it was the oldest of its priority when the link was interrupted */
    uint8_t blocks[];
} transfer;

/* Choosing */

/* Returns the bundle whose turn it is, or NULL. It is still queued, alive and in memory. */
static cw_held *next_in_turn(cw_forwarder *forwarder, cw_egress *egress, cw_priority priority,
                             size_t *examined)
{
    while (++*examined <= PULL_SLICE) {
        /* A link that is flooded from above may never ask for bulk. */
        if (egress->bulk_share && priority != CW_PRIORITY_BULK)
            cw_held_fill_queue(forwarder, egress, CW_PRIORITY_BULK);
        cw_held_fill_queue(forwarder, egress, priority);
        cw_held *held = cw_egress_next_to_send(egress, priority);
        if (!held)
            return NULL;
        if (held->flow->generation != forwarder->flows.generation)
            cw_held_route(forwarder, held->flow);
        else if (held->expiry.key < cw_forwarder_now(forwarder))
            cw_held_drop(forwarder, held, CW_DROP_EXPIRED, NULL);
        else if (cw_held_may_leave(forwarder, held))
            return held;
    }
    return NULL;
}

cw_held *cw_transmit_take(cw_forwarder *forwarder, cw_endpoint *endpoint)
{
    size_t examined = 0;
    for (cw_priority priority = CW_PRIORITIES; priority-- > 0;) {
        for (cw_held *held;
             (held = next_in_turn(forwarder, &endpoint->egress, priority, &examined));) {
            if (cw_secured_may_deliver(forwarder, held, endpoint)) {
                cw_held_take(forwarder, held);
                return held;
            }
        }
    }
    return NULL;
}

/* Starting a transfer */

/* Bulk that only waits for its repairs or repeats must not keep the turn from other priorities. */
static void on_written(cw_outgoing *outgoing)
{
    transfer *it = CW_CONTAINER(outgoing, transfer, outgoing);
    cw_egress *egress = &it->adjacency->egress;
    if (!it->interleaved)
        return;
    it->interleaved = false;
    egress->bulk_unwritten -= outgoing->bytes.size;
    if (egress->bulk_share)
        egress->wake(egress);
}

/* Puts the blocks of this hop into `bundle`, which is the held bundle or a fragment of it. */
static transfer *rewrite(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle)
{
    const cw_flow *flow = held->flow;
    cw_adjacency *adjacency = flow->egress->adjacency;
    cw_hop hop = cw_origin_hop(forwarder, adjacency, &flow->key.destination, held->arrived);
    transfer *it = NULL;
    for (size_t room = 0, needed = CW_FORWARD_ROOM; needed > room;) {
        room = needed;
        cw_spare_give(it);
        it = cw_spare_new(sizeof *it + room);
        *it = (transfer){
            {.priority = flow->key.priority, .done = forwarder->host.done, .written = on_written},
            .forwarder = forwarder,
            .adjacency = adjacency,
            .held = held};
        needed = cw_bundle_forward(bundle, &hop, it->blocks, room, &it->outgoing.bytes);
    }
    return it;
}

/* Returns whether leaving the queue cannot cost the bundle its place here. */
static bool may_wait(const cw_held *held)
{
    return held->copy == CW_COPY_SAVED ||
           (held->copy == CW_COPY_AWAITING_ROOM && held->may_await_room && !held->from_link);
}

/* With `last`, nothing of the bundle is left to send. */
static cw_outgoing *start(transfer *it, bool last)
{
    cw_adjacency *adjacency = it->adjacency;
    cw_flow *flow = it->held->flow;
    cw_priority priority = it->outgoing.priority;
    cw_list_append(&adjacency->transfers[priority], &it->node);
    it->began = cw_forwarder_now(it->forwarder);
    adjacency->interrupted = false;
    it->interleaved = priority == CW_PRIORITY_BULK && !adjacency->link->acknowledges;
    if (it->interleaved)
        adjacency->egress.bulk_unwritten += it->outgoing.bytes.size;

    flow->in_flight++;
    flow->probed_in_passing &= it->held->passing;
    if (last) /* first, so that a flow which empties is not sorted into the turns again */
        cw_held_take(it->forwarder, it->held);
    cw_egress_charge(flow, it->outgoing.bytes.size);
    if (!last && flow->refusals && may_wait(it->held))
        cw_held_unqueue(it->forwarder, flow); /* others can use its place until the answer comes */
    else if (!last)
        cw_egress_update(flow);
    /* The next bundle is read while this one leaves. */
    cw_held_fill_queue(it->forwarder, &adjacency->egress, priority);
    return &it->outgoing;
}

static cw_outgoing *start_whole(transfer *it, const cw_secured *secured)
{
    it->secured = secured->bytes ? cw_buffer_retain(secured->bytes) : NULL;
    return start(it, true);
}

/* Returns the payload that is to go next. Progress that cannot be true is given up. */
static cw_range payload_to_send(cw_held *held, uint32_t payload_size)
{
    cw_progress *progress = held->progress;
    cw_range gap = {0, payload_size};
    if (!progress)
        return gap;
    if (cw_ranges_overlap(&progress->claimed, gap) == payload_size) {
        cw_ranges_free(&progress->sent);
        cw_ranges_free(&progress->claimed);
    }
    return cw_ranges_first_gap(&progress->claimed, payload_size);
}

static cw_outgoing *start_fragment(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle,
                                   cw_range gap, size_t limit)
{
    size_t offset = gap.start;
    cw_bundle parsed;
    cw_buffer *fragment = cw_fragment_next(bundle, limit, &offset, gap.end, NULL);
    if (!fragment || !cw_bundle_parse(cw_buffer_span(fragment), CW_PARSE_TRUSTED, &parsed, NULL)) {
        cw_buffer_release(fragment);
        cw_backoff_pause(forwarder, held->flow, CW_SECOND); /* memory may be free by then */
        return NULL;
    }
    transfer *it = rewrite(forwarder, held, &parsed);
    it->fragment = fragment;
    it->range = (cw_range){gap.start, (uint32_t)offset};
    it->payload_size = (uint32_t)bundle->payload.size;

    cw_progress *progress = cw_held_progress(held);
    if (progress->resumed_in != it->adjacency->usable_since) {
        progress->resumed_in = it->adjacency->usable_since;
        progress->resumed_at = gap.start;
    }
    it->seal = progress->seal;
    progress->in_flight++;
    cw_ranges_add(&progress->claimed, it->range);
    gap = cw_ranges_first_gap(&progress->claimed, it->payload_size);
    return start(it, gap.start == gap.end);
}

static bool has_transfers(const cw_adjacency *adjacency)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
        if (!cw_list_empty(&adjacency->transfers[priority]))
            return true;
    return false;
}

static void pass_over(cw_forwarder *forwarder, cw_held *held, uint64_t fitting)
{
    cw_flow *flow = held->flow;
    flow->passes_over = (uint32_t)fitting + 1;
    flow->fragments_fit = held->whole_only && !cw_fit_needs_whole(flow);
    cw_held_pass_over(forwarder, held);
}

/* Asks the scheduler about a bundle that does not simply go whole, and acts on its decision. */
static cw_outgoing *schedule(cw_forwarder *forwarder, transfer *whole, const cw_bundle *bundle,
                             const cw_secured *secured, const cw_opportunity *opportunity)
{
    cw_held *held = whole->held;
    cw_flow *flow = held->flow;
    size_t growth = cw_origin_growth(&forwarder->settings), smallest = cw_fragment_smallest(bundle);
    cw_range gap = payload_to_send(held, (uint32_t)bundle->payload.size);
    bool divisible = smallest != SIZE_MAX && !cw_fit_needs_whole(flow);
    bool begun = divisible && gap.end - gap.start != bundle->payload.size;
    cw_demand demand = {whole->outgoing.bytes.size, UINT64_MAX, begun, held->breaks != 0};
    held->whole_only = smallest == SIZE_MAX;
    if (divisible)
        demand.smallest = smallest + growth;
    if (demand.begun)
        demand.size = demand.smallest + CW_CBOR_HEAD_MAX + (gap.end - gap.start);

    cw_decision decision = cw_schedule(opportunity, &demand);
    if (decision.kind == CW_SEND_WHOLE)
        return start_whole(whole, secured);
    cw_spare_give(whole);
    if (decision.kind == CW_SEND_FRAGMENT) {
        cw_secured_keep(forwarder, held, secured);
        return start_fragment(forwarder, held, bundle, gap,
                              cw_saturate_size(decision.size - growth));
    }
    cw_adjacency *adjacency = flow->egress->adjacency;
    adjacency->turned_away |= has_transfers(adjacency);
    if (decision.kind == CW_PASS_OVER) {
        pass_over(forwarder, held, decision.size);
    } else {
        flow->closed = true;
        cw_held_unqueue(forwarder, flow);
    }
    return NULL;
}

/*
 * A bundle that was booked from the store has not shown where it came from. Returns that node if
 * the bundle would now go back there, and otherwise 0.
 */
static uint64_t unforeseen_return(const cw_flow *flow, const cw_bundle *bundle)
{
    const cw_itinerary *itinerary = flow->key.itinerary;
    if (!itinerary || itinerary->avoid || itinerary->hop_count == 1)
        return 0;
    const cw_eid *previous =
        bundle->has_previous_node ? &bundle->previous_node : &bundle->primary.source;
    bool returns = cw_eid_same_node(previous, &itinerary->adjacency->settings.neighbor);
    return returns ? cw_eid_packed_node(previous) : 0;
}

/* Sends a bundle that is secured, whole or in part, or moves it out of the way. */
static cw_outgoing *offer_secured(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle,
                                  const cw_secured *secured, const cw_opportunity *opportunity)
{
    transfer *whole = rewrite(forwarder, held, bundle);
    size_t size = whole->outgoing.bytes.size;
    if (held->progress)
        cw_secured_keep(forwarder, held, secured);
    else if (!held->breaks && cw_schedule_fits(opportunity, size))
        return start_whole(whole, secured);

    cw_flow_key key;
    if ((size > held->flow->limit || held->progress) &&
        cw_fit_needs_larger_route(forwarder, held, bundle, size, &key)) {
        cw_spare_give(whole);
        cw_held_step_aside(forwarder, held, &key);
        return NULL;
    }
    return schedule(forwarder, whole, bundle, secured, opportunity);
}

/* If this guesses wrong, the bundle has another seal after a restart, and is sent afresh. */
static bool may_be_fragmented(const cw_held *held, const cw_opportunity *opportunity)
{
    return held->progress || held->breaks ||
           !cw_schedule_fits(opportunity, held->size + (uint64_t)SECURED_GROWTH);
}

static bool must_be_joined(const cw_forwarder *forwarder, const cw_adjacency_settings *link,
                           const cw_bundle *bundle)
{
    return cw_bundle_is_fragment(bundle) &&
           (link->whole_bundles ||
            cw_security_has_source(&forwarder->settings, bundle, link->name));
}

/* Returns false if the bundle is a fragment that the link cannot take, or has fragments elsewhere.
 */
static bool settle_fragments(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle)
{
    const cw_adjacency_settings *link = &held->flow->egress->adjacency->settings;
    bool joins = must_be_joined(forwarder, link, bundle);
    if (joins && bundle->primary.total_length > forwarder->settings.max_bundle_size)
        cw_held_drop(forwarder, held, CW_DROP_TOO_LARGE, NULL);
    else if ((joins || link->whole_bundles) && held->progress && held->progress->in_flight)
        cw_backoff_pause(forwarder, held->flow, CW_SECOND);
    else if (joins)
        cw_held_gather_instead(forwarder, held);
    else
        return true;
    return false;
}

/* Returns NULL if nothing of the bundle goes now. It is then out of the way. */
static cw_outgoing *offer(cw_forwarder *forwarder, cw_held *held)
{
    const cw_flow *flow = held->flow;
    cw_bundle bundle;
    cw_error error;
    cw_held_parse(held, &bundle);
    cw_drop fault = cw_check_link(&flow->egress->adjacency->settings, &bundle, &error);
    if (fault != CW_DROPS) {
        cw_held_drop(forwarder, held, fault, error.message);
        return NULL;
    }

    uint64_t previous = unforeseen_return(flow, &bundle);
    if (previous) {
        cw_held_book(forwarder, held, previous);
        return NULL;
    }

    if (!settle_fragments(forwarder, held, &bundle))
        return NULL;
    cw_opportunity opportunity = cw_fit_opportunity(forwarder, flow);
    cw_secured secured = {0};
    if (forwarder->settings.security.rule_count &&
        !cw_secured_make(forwarder, held, may_be_fragmented(held, &opportunity), &bundle, &secured))
        return NULL;
    cw_outgoing *outgoing = offer_secured(forwarder, held, &bundle, &secured, &opportunity);
    cw_buffer_release(secured.bytes);
    return outgoing;
}

cw_outgoing *cw_transmit_pull(cw_forwarder *forwarder, cw_adjacency *adjacency,
                              cw_priority priority)
{
    if (!cw_adjacency_is_usable(adjacency))
        return NULL;
    size_t examined = 0;
    for (cw_held *held;
         (held = next_in_turn(forwarder, &adjacency->egress, priority, &examined));) {
        cw_outgoing *outgoing = offer(forwarder, held);
        if (outgoing)
            return outgoing;
    }
    return NULL;
}

bool cw_transmit_latest(const cw_adjacency *adjacency, cw_priority priority, cw_transfer_view *view)
{
    const cw_list *transfers = &adjacency->transfers[priority];
    if (cw_list_empty(transfers))
        return false;
    const transfer *it = CW_CONTAINER(transfers->previous, transfer, node);
    if (it->held->state == CW_HELD_ENDED)
        return false;
    *view = (cw_transfer_view){&it->outgoing, it->held, .began = it->began};
    if (it->fragment)
        view->unclaimed =
            it->payload_size - CW_MIN(it->held->progress->claimed.size, it->payload_size);
    return true;
}

/* Ending a transfer */

static void note_progress(cw_forwarder *forwarder, cw_held *held)
{
    if (held->copy != CW_COPY_SAVED)
        return;
    cw_disk_save_progress(&forwarder->disk, held->progress, cw_forwarder_now(forwarder));
    cw_forwarder_plan(forwarder, cw_disk_due(&forwarder->disk));
}

static void on_sent(const transfer *it)
{
    cw_held *held = it->held;
    if (it->fragment) {
        cw_ranges_add(&held->progress->sent, it->range);
        cw_planner_release(&it->forwarder->planner, held->flow, it->range.end - it->range.start,
                           true);
        cw_range gap = cw_ranges_first_gap(&held->progress->sent, it->payload_size);
        if (gap.start < gap.end) {
            note_progress(it->forwarder, held);
            return;
        }
    }
    cw_held_forwarded(it->forwarder, held, it->adjacency->neighbor_hash);
}

/* Links return their bundles in any order, so those under way are marked when the first comes. */
static void mark_under_way(cw_adjacency *adjacency)
{
    if (adjacency->interrupted || !adjacency->link || cw_adjacency_is_usable(adjacency))
        return;
    adjacency->interrupted = true;
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        transfer *oldest = CW_LIST_FIRST(&adjacency->transfers[priority], transfer, node);
        if (oldest)
            oldest->under_way = true;
    }
}

/*
 * A link that does not acknowledge loses its last fragments unseen when it breaks, and with them
 * the whole bundle. So the later half of what left since it came up is sent again.
 */
static void roll_back(const transfer *it)
{
    cw_progress *progress = it->held->progress;
    if (progress->resumed_at >= it->range.start)
        return;
    cw_range doubtful = {progress->resumed_at + (it->range.start - progress->resumed_at + 1) / 2,
                         it->range.start};
    cw_ranges_remove(&progress->sent, doubtful);
    cw_ranges_remove(&progress->claimed, doubtful);
    note_progress(it->forwarder, it->held);
}

static bool may_fragment(const cw_held *held)
{
    if (held->whole_only || !held->bytes)
        return !held->whole_only;
    cw_bundle bundle;
    cw_held_parse(held, &bundle);
    return cw_fragment_smallest(&bundle) != SIZE_MAX;
}

static void on_returned(const transfer *it)
{
    cw_forwarder *forwarder = it->forwarder;
    cw_adjacency *adjacency = it->adjacency;
    cw_held *held = it->held;
    bool cut_off = it->under_way && adjacency->link;
    if (cut_off && it->fragment && adjacency->in_contact && !adjacency->link->acknowledges)
        roll_back(it);

    cw_time now = cw_forwarder_now(forwarder);
    cut_off &= (now - it->began) * TELLING_PART >= now - adjacency->usable_since;
    if (cut_off && held->breaks < BREAKS_TOLERATED) {
        held->breaks++;
    } else if (cut_off && !adjacency->settings.whole_bundles && may_fragment(held)) {
        held->breaks = 0;
        cw_adjacency_note_breaks(adjacency, it->outgoing.bytes.size, now);
    } else if (cut_off) {
        cw_backoff_broken(forwarder, held, adjacency);
        return;
    }
    cw_held_wait(forwarder, held);
}

/* Once the link has finished, its forecast is exact, so what did not fit is looked at again. */
static void reconsider(cw_forwarder *forwarder, cw_adjacency *adjacency)
{
    if (!adjacency->turned_away || has_transfers(adjacency))
        return;
    adjacency->turned_away = false;
    adjacency->egress.revisions++;
    cw_forwarder_reroute(forwarder);
}

cw_forwarder *cw_transmit_forwarder(const cw_outgoing *outgoing)
{
    return CW_CONTAINER(outgoing, transfer, outgoing)->forwarder;
}

void cw_transmit_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    transfer *it = CW_CONTAINER(outgoing, transfer, outgoing);
    cw_adjacency *adjacency = it->adjacency;
    cw_held *held = it->held;
    cw_flow *flow = held->flow;
    bool arrived = outcome == CW_OUTGOING_SENT || outcome == CW_OUTGOING_ACKNOWLEDGED;

    if (outcome == CW_OUTGOING_RETURNED)
        mark_under_way(adjacency);
    else
        held->breaks = 0;
    cw_list_remove(&it->node);
    reconsider(it->forwarder, adjacency);
    /* The bundle has started afresh if it was secured otherwise since this fragment was made. */
    bool obsolete = it->fragment && it->seal != held->progress->seal;
    if (it->fragment) {
        held->progress->in_flight--;
        if (!arrived && !obsolete)
            cw_ranges_remove(&held->progress->claimed, it->range);
    }
    if (arrived)
        cw_adjacency_note_sent(adjacency, outgoing->bytes.size);
    cw_backoff_finished(flow, arrived);
    on_written(outgoing);

    if (held->state == CW_HELD_ENDED)
        cw_held_collect(it->forwarder, held);
    else if (obsolete)
        cw_egress_update(flow);
    else if (arrived)
        on_sent(it);
    else if (outcome == CW_OUTGOING_RETURNED)
        on_returned(it);
    else if (outcome == CW_OUTGOING_NO_ROOM)
        cw_backoff_refused(it->forwarder, held, adjacency, outgoing->bytes.size);
    else
        cw_held_drop(it->forwarder, held, CW_DROP_REFUSED, NULL);
    cw_buffer_release(it->fragment);
    cw_buffer_release(it->secured);
    cw_spare_give(it);
}
