/*
 * The states of a held bundle, and every transition between them.
 *
 *                  admit                            restore
 *        .-----------+-----------+-----------.      .--+--.
 *        |           |           v           v      v     v
 *        |        SAVING ---> WAITING <-> PASSED_OVER  GATHERED <-- admit (a fragment to join)
 *        |           |         |   ^          ^           |
 *        v           v         v   |          |           |
 *        '-----------+------> QUEUED ---------'           |
 *                                |                        |
 *          returned <-------- TAKEN                       |
 *         (WAITING)              |                        |
 *                                v                        v
 *            dropped -------> ENDED <------------------ merged
 *          (from any)    forwarded, delivered
 *
 * SAVING       It may not leave, or be gathered, until the store has it or has room for it.
 * WAITING      It is in its flow, and needs a next hop or a place in the egress queue.
 * PASSED_OVER  It does not fit what is left of the contact, and those behind it go on.
 * QUEUED       It is in the egress queue, and in memory or on its way there. A bundle that leaves
 *              as fragments stays here until the last has been made.
 * TAKEN        A link, an application or the caller has it.
 * GATHERED     It is with the other fragments of its bundle, which is for this node or which a
 *              BPSec rule needs whole. For such a rule a QUEUED fragment may come here too.
 * ENDED        It has been counted out, and is freed once no read or fragment refers to it.
 *
 * Its copy on the disk has stages of its own. A bundle that is QUEUED at once only lingers, and is
 * saved if it is still here a moment later. In SAVING, WAITING, PASSED_OVER and GATHERED it must
 * have room in the store, or a source that takes back-pressure.
 *
 *     LINGERING ---> AWAITING_ROOM ---> PENDING <--> WRITING ---> SAVED
 *         '------------------------------^
 */
#include "gateway/forward/lifecycle.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/spare.h"
#include "gateway/forward/fit.h"
#include "gateway/forward/next_hop.h"
#include "gateway/forward/origin.h"
#include "gateway/forward/status_report.h"

enum {
    FILL_SLICE = 1024
};

/* To TAKEN, through which every other transition passes */

void cw_held_take(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_state state = held->state;
    cw_flow *flow = held->flow;
    held->state = CW_HELD_TAKEN;
    cw_list_remove(&held->node);
    if (state == CW_HELD_QUEUED) {
        cw_egress_remove(held);
        cw_sources_queue_shrank(&forwarder->sources, &flow->egress->queues[flow->key.priority]);
        cw_forwarder_plan(forwarder, forwarder->sources.burst_ends);
    }
    if (state == CW_HELD_QUEUED || state == CW_HELD_WAITING)
        cw_egress_update(flow);
    else if (flow->key.fragments)
        cw_fragments_remove(&forwarder->fragments, held);
}

/* To ENDED */

static void unblock_source(cw_forwarder *forwarder, cw_held *held)
{
    if (held->blocks_source)
        cw_forwarder_plan(forwarder, CW_ALWAYS);
    cw_sources_unblock(&forwarder->sources, held);
}

static void give_up_room(cw_forwarder *forwarder, cw_held *held)
{
    bool had_room = held->copy >= CW_COPY_PENDING;
    cw_disk_forget(&forwarder->disk, held);
    if (!had_room)
        return;
    if (cw_disk_first(&forwarder->disk, CW_COPY_AWAITING_ROOM))
        forwarder->room_due = CW_ALWAYS;
    cw_forwarder_plan(forwarder, CW_ALWAYS);
}

static void leave_flow(cw_forwarder *forwarder, const cw_held *held)
{
    cw_flows_leave(&forwarder->flows, held);
    if (held->flow->booked && !held->flow->bundles)
        cw_planner_release(&forwarder->planner, held->flow, UINT64_MAX, true);
}

static void destroy(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_free_progress(held);
    cw_buffer_release(held->bytes);
    leave_flow(forwarder, held);
    cw_spare_give(held);
}

void cw_held_collect(cw_forwarder *forwarder, cw_held *held)
{
    if (held->reading)
        return;
    give_up_room(forwarder, held);
    const cw_progress *progress = cw_held_find_progress(held);
    if (!progress || !progress->in_flight)
        destroy(forwarder, held);
}

void cw_held_abandon(cw_forwarder *forwarder, cw_held *held)
{
    if (held->flow->key.fragments)
        cw_fragments_remove(&forwarder->fragments, held);
    cw_disk_set(&forwarder->disk, held, CW_COPY_NONE);
    destroy(forwarder, held);
}

/* Returns the receipt, for the caller to settle once the bundle is out of the way. */
static cw_receipt *end(cw_forwarder *forwarder, cw_held *held, bool left)
{
    cw_receipt *receipt = held->receipt;
    if (held->flow->booked)
        cw_planner_release(&forwarder->planner, held->flow, cw_held_bytes_to_send(held), left);
    cw_held_take(forwarder, held);
    cw_heap_remove(&forwarder->expiries, &held->expiry);
    unblock_source(forwarder, held);
    held->receipt = NULL;
    held->state = CW_HELD_ENDED;
    forwarder->ledger.held--;
    return receipt;
}

static void confirm(cw_receipt *receipt)
{
    if (receipt)
        receipt->settle(receipt, CW_RECEIPT_SAFE, NULL);
}

static void succeed(cw_forwarder *forwarder, cw_held *held, uint64_t *counter)
{
    cw_receipt *receipt = end(forwarder, held, true);
    ++*counter;
    cw_held_collect(forwarder, held);
    confirm(receipt);
}

void cw_held_forwarded(cw_forwarder *forwarder, cw_held *held, uint32_t neighbor)
{
    cw_seen_forward(forwarder->seen, held->fingerprint, neighbor);
    cw_status_report_held(forwarder, held, CW_STATUS_FORWARDED, CW_REASON_NONE);
    succeed(forwarder, held, &forwarder->ledger.forwarded);
}

void cw_held_merged(cw_forwarder *forwarder, cw_held *held)
{
    cw_seen_secure(forwarder->seen, held->fingerprint);
    succeed(forwarder, held, &forwarder->ledger.delivered);
}

void cw_held_delivered(cw_forwarder *forwarder, cw_held *held)
{
    cw_status_report_held(forwarder, held, CW_STATUS_DELIVERED, CW_REASON_NONE);
    cw_held_merged(forwarder, held);
}

static bool is_refusable(const cw_held *held)
{
    return held->receipt && held->receipt->refusable;
}

void cw_held_drop(cw_forwarder *forwarder, cw_held *held, cw_drop drop, const char *cause)
{
    bool sender_keeps_it = drop == CW_DROP_STORE_FULL && is_refusable(held);
    cw_receipt *receipt = end(forwarder, held, false);
    cw_seen_forget(forwarder->seen, held->fingerprint);
    if (sender_keeps_it) {
        cause = "there is no room for it now, so its sender keeps it";
        cw_refused_keep(&forwarder->refused, held->fingerprint, cw_held_find_progress(held));
    }
    cw_ledger_drop(&forwarder->ledger, &(cw_loss){drop, cause, NULL, &held->flow->key.destination,
                                                  receipt, held->bytes, held->id});

    /* The report needs the bundle's ID, which only its bytes have. */
    held->reason = cw_drop_kinds[drop].reason & 0x1f;
    if (held->bytes && !sender_keeps_it)
        cw_status_report_held(forwarder, held, CW_STATUS_DELETED, held->reason);
    else if (!held->bytes && !held->reading &&
             cw_status_may_report(forwarder, held, CW_STATUS_DELETED))
        cw_held_load(forwarder, held);
    cw_held_collect(forwarder, held);
}

/* It was never ours, so nothing is lost and nothing is reported. */
static void decline(cw_forwarder *forwarder, cw_held *held)
{
    cw_receipt *receipt = end(forwarder, held, false);
    cw_seen_forget(forwarder->seen, held->fingerprint);
    cw_refused_keep(&forwarder->refused, held->fingerprint, cw_held_find_progress(held));
    forwarder->ledger.declined++;
    cw_log_warning("declined a bundle for %s, which its sender keeps: the store, its disk or its "
                   "destination's share is full (see store.limit)",
                   cw_eid_format(&held->flow->key.destination).text);
    cw_held_collect(forwarder, held);
    receipt->settle(receipt, CW_RECEIPT_NO_ROOM, cw_drop_kinds[CW_DROP_STORE_FULL].text);
}

/* Room in the store */

static void drop_set(cw_forwarder *forwarder, cw_fragment_set *set, cw_drop drop, const char *cause)
{
    cw_fragments_recount(&forwarder->fragments, set);

    /* The set is freed with its last fragment, so the walk goes by count. */
    cw_list *node = set->unjoined.next;
    for (uint64_t left = set->stored.bundles; left > 0; left--) {
        cw_held *held = CW_CONTAINER(node, cw_held, node);
        node = node->next;
        cw_held_drop(forwarder, held, drop, cause);
    }
}

#define WHOLE_TOO_LARGE "it is a fragment, and its whole bundle is larger than store.limit allows"

/* Returns false if the fragment's bundle can never fit. The others of its set are then dropped. */
static bool request_for_fragment(cw_forwarder *forwarder, const cw_held *held,
                                 cw_fragment_set **set, cw_room_request *request)
{
    cw_fragments *fragments = &forwarder->fragments;
    cw_bundle fragment;
    cw_held_parse(held, &fragment);
    *set = cw_fragments_find(fragments, &fragment);
    cw_fragments_supersede(fragments, &fragment, *set);
    if (cw_fragments_request(fragments, *set, &fragment, &forwarder->disk.room.limits, request)) {
        cw_flow_key whole = {.destination = held->flow->key.destination};
        request->live = cw_next_hop_find(forwarder, &whole).wait == CW_WAIT_TURN;
        return true;
    }
    if (*set) {
        cw_fragments_doom(fragments, &fragment);
        drop_set(forwarder, *set, CW_DROP_TOO_LARGE, WHOLE_TOO_LARGE);
    }
    return false;
}

/* Fragments that will never be joined give way, if that can make room. */
static cw_room_verdict ask_for_room(cw_forwarder *forwarder, const cw_held *held)
{
    const cw_flow *flow = held->flow;
    const cw_room *room = &forwarder->disk.room;
    if (forwarder->stopping)
        return CW_ROOM_FREE;
    for (;;) {
        cw_room_request request = {flow->account, held->size, .live = flow->live};
        cw_fragment_set *own = NULL;
        if (flow->key.fragments && !request_for_fragment(forwarder, held, &own, &request))
            return CW_ROOM_NEVER;
        cw_room_verdict verdict = cw_room_ask(room, &request);
        if (own)
            own->kept_waiting = verdict == CW_ROOM_FULL;
        if (verdict != CW_ROOM_FULL || !cw_room_lacks_only_fragments(room, &request))
            return verdict;
        cw_fragment_set *abandoned = cw_fragments_find_abandoned(
            &forwarder->fragments, own, !held->may_await_room, cw_forwarder_now(forwarder));
        if (!abandoned)
            return verdict;
        forwarder->fragments.made_room = cw_forwarder_now(forwarder);
        drop_set(forwarder, abandoned, CW_DROP_STORE_FULL,
                 "it is a fragment whose rest has not come, and another bundle needs its room");
    }
}

static void save(cw_forwarder *forwarder, cw_held *held)
{
    cw_disk_set(&forwarder->disk, held, CW_COPY_PENDING);
    unblock_source(forwarder, held);
    cw_forwarder_plan(forwarder, cw_disk_due(&forwarder->disk));
}

static void await_room(cw_forwarder *forwarder, cw_held *held)
{
    if (held->copy != CW_COPY_AWAITING_ROOM)
        cw_disk_set(&forwarder->disk, held, CW_COPY_AWAITING_ROOM);
    if (forwarder->fragments.table.count) {
        /* Fragments may come to count as abandoned without any event. */
        forwarder->room_due = CW_MIN(forwarder->room_due, cw_forwarder_now(forwarder) + CW_SECOND);
        cw_forwarder_plan(forwarder, forwarder->room_due);
    }
}

static void watch_expiry(cw_forwarder *forwarder, cw_held *held)
{
    if (held->expiry.place)
        return;
    cw_heap_set(&forwarder->expiries, &held->expiry, held->expiry.key);
    cw_forwarder_plan(forwarder, held->expiry.key);
}

static void drop_as_too_large(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_drop(forwarder, held, CW_DROP_TOO_LARGE,
                 held->flow->key.fragments ? WHOLE_TOO_LARGE
                                           : "it must wait, and is larger than store.limit");
}

/* Acts on the verdict for a bundle that has to wait. Returns false if it was dropped. */
static bool settle_room(cw_forwarder *forwarder, cw_held *held, cw_room_verdict verdict)
{
    if (verdict == CW_ROOM_FREE || (verdict == CW_ROOM_BUSY && held->may_await_room)) {
        save(forwarder, held);
    } else if (held->may_await_room && !is_refusable(held) &&
               (held->copy == CW_COPY_AWAITING_ROOM || cw_room_may_await(&forwarder->disk.room))) {
        await_room(forwarder, held);
    } else if (verdict == CW_ROOM_NEVER && !held->may_await_room) {
        drop_as_too_large(forwarder, held);
        return false;
    } else {
        cw_held_drop(forwarder, held,
                     verdict == CW_ROOM_BUSY ? CW_DROP_STORE_BUSY : CW_DROP_STORE_FULL, NULL);
        return false;
    }
    return true;
}

/* Puts a taken bundle into one of the states that need room. Returns false if it was dropped. */
static bool hold_in(cw_forwarder *forwarder, cw_held *held, cw_held_state state)
{
    if (held->copy < CW_COPY_PENDING &&
        !settle_room(forwarder, held, ask_for_room(forwarder, held)))
        return false;
    held->state = (uint8_t)state;
    watch_expiry(forwarder, held);
    cw_held_unload(held);
    return true;
}

/* To WAITING and PASSED_OVER */

static void note_waiting(cw_forwarder *forwarder, cw_flow *flow)
{
    cw_egress_update(flow);
    if (flow->needs_booking && cw_flows_note_unbooked(&forwarder->flows, flow))
        cw_forwarder_plan(forwarder, CW_ALWAYS);
}

static void put_back(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_take(forwarder, held);
    if (hold_in(forwarder, held, CW_HELD_WAITING)) {
        cw_held_insert(&held->flow->waiting, held);
        note_waiting(forwarder, held->flow);
    }
}

void cw_held_unqueue(cw_forwarder *forwarder, cw_flow *flow)
{
    /* The oldest goes first, and so has the first claim on the room that is left. */
    cw_list unqueued;
    cw_list_init(&unqueued);
    for (cw_held *held; (held = CW_LIST_FIRST(&flow->queued, cw_held, node));) {
        cw_held_take(forwarder, held);
        if (hold_in(forwarder, held, CW_HELD_WAITING))
            cw_list_append(&unqueued, &held->node);
    }
    cw_list_splice(&unqueued, &flow->waiting);
    cw_list_splice(&flow->waiting, &unqueued);
    cw_egress_update(flow);
}

void cw_held_wait(cw_forwarder *forwarder, cw_held *held)
{
    cw_flow *flow = held->flow;
    cw_held_take(forwarder, held);
    cw_held_refresh_route(forwarder, flow);
    if (!cw_list_empty(&flow->queued) &&
        CW_CONTAINER(flow->queued.previous, cw_held, node)->id > held->id)
        cw_held_unqueue(forwarder, flow);
    put_back(forwarder, held);
}

void cw_held_wait_behind(cw_forwarder *forwarder, cw_held *held, cw_held *other)
{
    cw_held_take(forwarder, held);
    if (hold_in(forwarder, held, CW_HELD_WAITING)) {
        cw_list_append(other ? other->node.next : &held->flow->waiting, &held->node);
        note_waiting(forwarder, held->flow);
    }
}

void cw_held_wait_first(cw_held *held)
{
    cw_list_remove(&held->node);
    cw_list_prepend(&held->flow->waiting, &held->node);
}

void cw_held_pass_over(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_take(forwarder, held);
    if (hold_in(forwarder, held, CW_HELD_PASSED_OVER))
        cw_held_insert(&held->flow->passed_over, held);
}

/* To QUEUED */

static void queue(cw_forwarder *forwarder, cw_held *held)
{
    held->state = CW_HELD_QUEUED;
    cw_list_append(&held->flow->queued, &held->node);
    cw_egress_add(held);
    cw_held_load(forwarder, held);
    cw_egress_update(held->flow);
}

static void queue_or_wait(cw_forwarder *forwarder, cw_held *held)
{
    if (cw_egress_is_clear(held))
        queue(forwarder, held);
    else
        put_back(forwarder, held);
}

static bool must_be_saved_first(const cw_forwarder *forwarder, const cw_held *held)
{
    const cw_egress *egress = held->flow->egress;
    if (held->copy == CW_COPY_SAVED)
        return false;
    return (forwarder->settings.store.always && !held->passing) ||
           held->flow->key.encrypted_under ||
           (held->receipt && held->from_link && egress && egress->adjacency &&
            !egress->adjacency->link->acknowledges);
}

bool cw_held_may_leave(cw_forwarder *forwarder, cw_held *held)
{
    if (!must_be_saved_first(forwarder, held))
        return true;
    /* In a queue it would hold up the saved bundles whose leaving makes room for it. */
    cw_held_take(forwarder, held);
    hold_in(forwarder, held, CW_HELD_SAVING);
    return false;
}

/* Changing flows */

static cw_flow *flow_for(cw_forwarder *forwarder, const cw_flow_key *key)
{
    cw_flow *flow = cw_flows_get(&forwarder->flows, key);
    if (flow->account)
        return flow;
    forwarder->has_held_ciphertext |= key->encrypted_under != 0;
    /* The endpoints of another node all fail together, so they share an account. */
    cw_eid owner = cw_forwarder_is_local(forwarder, &key->destination)
                       ? key->destination
                       : cw_eid_node(&key->destination);
    flow->account = key->fragments ? CW_ACCOUNT_OF_FRAGMENTS : cw_eid_hash(&owner) | 2;
    return flow;
}

static cw_flow *change_flow(cw_forwarder *forwarder, cw_held *held, const cw_flow_key *key)
{
    cw_flow *flow = flow_for(forwarder, key);
    if (cw_held_find_progress(held)) {
        held->flow->in_flight -= held->progress->in_flight;
        flow->in_flight += held->progress->in_flight;
        cw_egress_update(held->flow);
    }
    uint64_t booked = CW_MIN(cw_held_bytes_to_send(held), held->flow->booked);
    if (key->itinerary && key->itinerary == held->flow->key.itinerary) {
        held->flow->booked -= booked;
        flow->booked += booked;
    } else {
        cw_planner_release(&forwarder->planner, held->flow, booked, false);
    }
    leave_flow(forwarder, held);
    cw_flows_join(&forwarder->flows, flow, held);
    cw_held_refresh_route(forwarder, flow);
    return flow;
}

cw_flow *cw_held_step_aside(cw_forwarder *forwarder, cw_held *held, const cw_flow_key *key)
{
    cw_held_take(forwarder, held);
    cw_flow *flow = change_flow(forwarder, held, key);
    queue_or_wait(forwarder, held);
    return flow;
}

/* Moves a taken bundle, whose flow has no itinerary, to the flow of the one that it is booked on.
 */
static void book(cw_forwarder *forwarder, cw_held *held, uint64_t previous, bool may_return)
{
    cw_flow_key key = held->flow->key;
    if (!held->flow->plan_target || cw_flow_is_paused(held->flow))
        return;
    cw_booking booking = {held->flow->plan_target,
                          previous,
                          {cw_forwarder_wall(forwarder), cw_held_bytes_to_send(held), key.priority},
                          cw_timeline_to_wall(&forwarder->timeline, held->expiry.key),
                          .may_fragment = !held->whole_only,
                          .may_return = may_return};
    key.itinerary = cw_planner_book(&forwarder->planner, &booking);
    change_flow(forwarder, held, &key)->booked += key.itinerary->hop_count ? booking.load.size : 0;
}

void cw_held_book(cw_forwarder *forwarder, cw_held *held, uint64_t previous)
{
    const cw_flow_key *old = &held->flow->key;
    bool may_return =
        old->itinerary && (old->itinerary->returns ||
                           cw_itinerary_is_missed(old->itinerary, cw_forwarder_wall(forwarder)));
    cw_held_take(forwarder, held);
    change_flow(forwarder, held,
                &(cw_flow_key){old->destination, old->priority, .in_transit = old->in_transit});
    book(forwarder, held, previous, may_return);
    queue_or_wait(forwarder, held);
}

void cw_held_fill_queue(cw_forwarder *forwarder, cw_egress *egress, cw_priority priority)
{
    cw_held *held;
    for (size_t count = 0; count < FILL_SLICE && (held = cw_egress_next_to_queue(egress, priority));
         count++) {
        cw_flow_key key;
        if (held->flow->generation != forwarder->flows.generation) {
            cw_held_route(forwarder, held->flow);
        } else if (cw_flow_passes_over(held->flow, held)) {
            cw_held_pass_over(forwarder, held);
        } else if (cw_fit_is_long(forwarder, held, &key)) {
            cw_held_step_aside(forwarder, held, &key);
        } else {
            cw_list_remove(&held->node);
            queue(forwarder, held);
        }
    }
}

/* Routing */

static void open_window(cw_forwarder *forwarder, cw_flow *flow, cw_window window, uint32_t revision)
{
    flow->window = window;
    flow->revision = revision;
    flow->closed = false;
    flow->passes_over = 0;
    if (cw_list_empty(&flow->passed_over))
        return;
    cw_held_unqueue(forwarder, flow);
    CW_LIST_EACH(held, &flow->passed_over, cw_held, node)
        held->state = CW_HELD_WAITING;
    cw_list_splice(&flow->passed_over, &flow->waiting);
    cw_list_splice(&flow->waiting, &flow->passed_over);
}

void cw_held_route(cw_forwarder *forwarder, cw_flow *flow)
{
    cw_next_hop hop = cw_next_hop_find(forwarder, &flow->key);
    bool moves = hop.egress != flow->egress;
    uint32_t revision = forwarder->clock_steps + (hop.egress ? hop.egress->revisions : 0);
    flow->generation = forwarder->flows.generation;
    flow->limit = hop.limit;
    flow->live = hop.wait == CW_WAIT_TURN;
    flow->plan_target = hop.plan_target;
    flow->needs_booking = hop.wait == CW_WAIT_BOOKING;
    if (flow->needs_booking)
        cw_planner_release(&forwarder->planner, flow, UINT64_MAX, false);
    if (moves) {
        if (flow->egress)
            cw_held_unqueue(forwarder, flow);
        cw_egress_attach(hop.egress, flow);
    }
    if (moves || hop.window.from != flow->window.from || hop.window.until != flow->window.until ||
        flow->revision != revision)
        open_window(forwarder, flow, hop.window, revision);
    note_waiting(forwarder, flow);
}

void cw_held_evacuate(cw_forwarder *forwarder, cw_egress *egress)
{
    for (cw_flow *flow; (flow = cw_egress_any_flow(egress));)
        cw_held_route(forwarder, flow);
    cw_egress_free(egress);
}

void cw_held_trim_flows(cw_forwarder *forwarder)
{
    for (cw_flow *flow; (flow = cw_flows_surplus(&forwarder->flows));) {
        cw_egress_attach(NULL, flow);
        cw_flows_remove(&forwarder->flows, flow);
    }
}

/* To GATHERED */

static void plan_joining(cw_forwarder *forwarder)
{
    cw_forwarder_plan(forwarder, forwarder->joining_due = CW_ALWAYS);
}

void cw_held_gather(cw_forwarder *forwarder, cw_held *held)
{
    cw_bundle fragment;
    cw_held_take(forwarder, held);
    cw_held_parse(held, &fragment);
    cw_fragments_add(&forwarder->fragments, held, &fragment);
    hold_in(forwarder, held, CW_HELD_GATHERED);
    if (!cw_list_empty(&forwarder->fragments.complete))
        plan_joining(forwarder);
}

void cw_held_gather_instead(cw_forwarder *forwarder, cw_held *held)
{
    const cw_flow_key *old = &held->flow->key;
    cw_held_take(forwarder, held);
    if (held->progress)
        cw_list_remove(&held->progress->unsaved);
    cw_held_free_progress(held);

    /* Its room moves to the account of the fragments. */
    cw_room_count(&forwarder->disk.room, held, -1);
    change_flow(forwarder, held,
                &(cw_flow_key){old->destination, old->priority, .fragments = true,
                               .in_transit = old->in_transit});
    cw_room_count(&forwarder->disk.room, held, 1);
    if (held->copy >= CW_COPY_PENDING ||
        (hold_in(forwarder, held, CW_HELD_SAVING) && held->copy >= CW_COPY_PENDING))
        cw_held_gather(forwarder, held);
}

void cw_held_unsort(cw_forwarder *forwarder, cw_held *held)
{
    cw_held_take(forwarder, held);
    cw_list_append(&forwarder->fragments.unsorted, &held->node);
    hold_in(forwarder, held, CW_HELD_GATHERED);
}

/* Coming in */

cw_held *cw_held_new(cw_forwarder *forwarder, const cw_row *row, cw_aside aside)
{
    bool local = cw_forwarder_is_local(forwarder, row->destination);
    cw_flow_key key = {*row->destination,
                       row->priority,
                       aside,
                       .fragments =
                           (local || row->gathered) && (row->flags & CW_BUNDLE_IS_FRAGMENT),
                       .in_transit = row->in_transit && !local,
                       .came_by = row->came_by,
                       .encrypted_under = row->encrypted ? forwarder->configuration : 0};
    cw_held *held = cw_spare_new(sizeof *held);
    *held = (cw_held){
        .expiry.key = row->expires,
        .id = row->id,
        .arrived = row->arrived,
        .fingerprint = row->fingerprint,
        .flags = (uint32_t)row->flags,
        .size = row->size,
        .whole_only = (row->flags & CW_BUNDLE_DO_NOT_FRAGMENT) != 0,
    };
    cw_list_init(&held->node);
    cw_flows_join(&forwarder->flows, flow_for(forwarder, &key), held);
    forwarder->ledger.held++;
    return held;
}

/* Whether a bundle has to wait depends on its flow, so that is settled before anything else. */
static void choose_flow(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle,
                        uint64_t previous)
{
    cw_flow_key key;
    cw_held_refresh_route(forwarder, held->flow);
    book(forwarder, held, previous, false);
    for (cw_flow *flow = held->flow;
         flow->egress && held->size + CW_EID_CBOR_MAX + CW_FORWARD_ROOM > flow->limit;) {
        cw_chain chain;
        cw_hop hop = cw_origin_hop(forwarder, flow->egress->adjacency, &flow->key.destination,
                                   held->arrived);
        cw_bundle_forward(bundle, &hop, NULL, 0, &chain);
        if (chain.size <= flow->limit ||
            !cw_fit_needs_larger_route(forwarder, held, bundle, chain.size, &key))
            break;
        flow = change_flow(forwarder, held, &key);
    }
    if (cw_fit_is_long(forwarder, held, &key))
        change_flow(forwarder, held, &key);
}

static void pass_through(cw_forwarder *forwarder, cw_held *held, cw_source *source)
{
    const cw_flow *flow = held->flow;
    if (!cw_disk_first(&forwarder->disk, CW_COPY_LINGERING))
        cw_forwarder_plan(forwarder, held->arrived + CW_LINGER);
    cw_disk_set(&forwarder->disk, held, CW_COPY_LINGERING);
    queue(forwarder, held);
    if (source) {
        cw_sources_queue_grew(&forwarder->sources, &flow->egress->queues[flow->key.priority],
                              source, held->arrived);
        cw_forwarder_plan(forwarder, forwarder->sources.burst_ends);
    }
}

static void push_back(cw_forwarder *forwarder, cw_held *held, cw_source *source)
{
    const cw_room *room = &forwarder->disk.room;
    if (held->copy == CW_COPY_PENDING) {
        if (cw_room_is_behind(room))
            cw_sources_hold(&forwarder->sources, source, CW_HOLD_DISK);
        return;
    }
    /* The fragments that would finish another bundle, and so make room, may come behind this one.
     */
    if (!held->flow->key.fragments || !forwarder->fragments.table.count ||
        !cw_room_may_read_on(room))
        cw_sources_block(&forwarder->sources, source, held);
}

/* Puts a bundle that has room, or awaits it, where it belongs. */
static void place(cw_forwarder *forwarder, cw_held *held)
{
    if (held->flow->key.fragments && held->copy >= CW_COPY_PENDING)
        cw_held_gather(forwarder, held);
    else if (held->flow->key.fragments)
        hold_in(forwarder, held, CW_HELD_SAVING);
    else if (cw_held_may_leave(forwarder, held))
        queue_or_wait(forwarder, held);
}

/*
 * The store may be full of fragments that the next hop refuses until it has the rest of another
 * bundle, which then cannot get in here. So every other probe is a fragment that just passes.
 */
static bool may_pass(const cw_held *held)
{
    const cw_flow *flow = held->flow;
    if (!(held->flags & CW_BUNDLE_IS_FRAGMENT) || !flow->live ||
        !flow->egress->adjacency->link->acknowledges)
        return false;
    if (!flow->refusals)
        return cw_egress_is_clear(held); /* only store.always would have it wait */
    return !flow->in_flight && !flow->probed_in_passing && cw_list_empty(&flow->queued) &&
           cw_egress_has_room(held);
}

static void resume(cw_held *held, const cw_ranges *sent, uint32_t seal)
{
    cw_held_progress(held)->sent = cw_ranges_copy(sent);
    held->progress->claimed = cw_ranges_copy(sent);
    held->progress->seal = seal;
}

static void resume_if_refused_before(cw_forwarder *forwarder, cw_held *held)
{
    struct cw_refused_bundle *before = cw_refused_find(&forwarder->refused, held->fingerprint);
    if (!before || held->flow->key.fragments)
        return;
    resume(held, &before->sent, before->seal);
    cw_ranges_free(&before->sent);
}

bool cw_held_admit(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle,
                   cw_source *source, uint64_t previous)
{
    held->may_await_room = source != NULL;
    resume_if_refused_before(forwarder, held);
    choose_flow(forwarder, held, bundle, previous);
    if (cw_egress_is_clear(held) && !must_be_saved_first(forwarder, held)) {
        pass_through(forwarder, held, source);
        return true;
    }
    cw_room_verdict verdict = ask_for_room(forwarder, held);
    if (verdict == CW_ROOM_FULL && is_refusable(held)) {
        if (!may_pass(held)) {
            decline(forwarder, held);
            return false;
        }
        held->passing = held->flow->probed_in_passing = true;
        cw_heap_remove(&forwarder->flows.pauses, &held->flow->pause); /* its sender has paused */
        pass_through(forwarder, held, NULL);
    } else if (verdict == CW_ROOM_NEVER) {
        drop_as_too_large(forwarder, held);
    } else if (settle_room(forwarder, held, verdict)) {
        if (source)
            push_back(forwarder, held, source);
        place(forwarder, held);
    }
    return true;
}

void cw_held_restore(cw_forwarder *forwarder, cw_held *held, const cw_ranges *sent, uint32_t seal)
{
    cw_disk_set(&forwarder->disk, held, CW_COPY_SAVED);
    cw_seen_secure(forwarder->seen, held->fingerprint);
    if (held->flow->key.fragments) {
        cw_held_unsort(forwarder, held);
        return;
    }
    if (sent->count)
        resume(held, sent, seal);
    put_back(forwarder, held);
}

void cw_held_replace_fragments(cw_forwarder *forwarder, cw_held *held)
{
    held->replaces_fragments = true;
    cw_held_refresh_route(forwarder, held->flow);
    save(forwarder, held);
    watch_expiry(forwarder, held);
    place(forwarder, held);
}

/* News from the disk */

void cw_held_seek_room(cw_forwarder *forwarder, cw_held *held)
{
    cw_room_verdict verdict = ask_for_room(forwarder, held);
    watch_expiry(forwarder, held);
    if (verdict == CW_ROOM_FREE || verdict == CW_ROOM_BUSY) {
        save(forwarder, held);
        if (held->flow->key.fragments)
            cw_held_gather(forwarder, held);
    } else if (verdict == CW_ROOM_NEVER && held->flow->key.fragments) {
        drop_as_too_large(forwarder, held);
    } else if (is_refusable(held) && held->state == CW_HELD_QUEUED &&
               held->flow->queued.next != &held->node) {
        /* Its sender can have only so many bundles unanswered, and needs that for other flows. */
        cw_held_drop(forwarder, held, CW_DROP_STORE_FULL, NULL);
    } else {
        await_room(forwarder, held);
    }
}

void cw_held_saved(cw_forwarder *forwarder, cw_held *held)
{
    cw_receipt *receipt = held->receipt;
    cw_progress *progress = cw_held_find_progress(held);
    held->receipt = NULL;
    cw_seen_secure(forwarder->seen, held->fingerprint);
    if (progress && progress->sent.count)
        cw_disk_save_progress(&forwarder->disk, progress, cw_forwarder_now(forwarder));
    if (held->state == CW_HELD_SAVING) {
        cw_held_refresh_route(forwarder, held->flow);
        queue_or_wait(forwarder, held);
    } else if (held->state != CW_HELD_QUEUED && held->state != CW_HELD_TAKEN) {
        cw_held_unload(held);
    }
    confirm(receipt);
}

static void set_aside_unreadable(cw_forwarder *forwarder, cw_held *held, const cw_error *error)
{
    cw_log_error("cannot read bundle %" PRId64 " from the store: %s; it stays there until it "
                 "expires or is deleted",
                 held->id, error->message);
    const cw_flow_key *old = &held->flow->key;
    cw_held_step_aside(forwarder, held,
                       &(cw_flow_key){old->destination, old->priority, CW_ASIDE_UNREADABLE,
                                      .fragments = old->fragments});
}

void cw_held_loaded(cw_forwarder *forwarder, cw_held *held, cw_buffer *bytes, const cw_error *error)
{
    cw_bundle bundle;
    cw_error fault;
    held->reading = false;
    if (bytes && cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, &fault)) {
        held->bytes = bytes;
    } else if (bytes) {
        cw_buffer_release(bytes);
        error = &fault;
    }

    if (held->flow->key.fragments)
        plan_joining(forwarder);
    if (held->state == CW_HELD_ENDED) {
        cw_status_report_held(forwarder, held, CW_STATUS_DELETED, held->reason);
        cw_held_collect(forwarder, held);
    } else if (!held->bytes) {
        set_aside_unreadable(forwarder, held, error);
    } else if (held->state == CW_HELD_QUEUED) {
        cw_egress_update(held->flow);
    } else if (held->state != CW_HELD_GATHERED) {
        cw_held_unload(held);
    }
}
