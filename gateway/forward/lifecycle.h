/*
 * Every change of a held bundle's state. lifecycle.c has the diagram. A call that may drop a bundle
 * may free it, but never frees a flow.
 */
#pragma once

#include "gateway/forward/contents.h"

/* Long enough for a bundle to leave by a free link, short enough to be all that a crash loses. */
#define CW_LINGER (200 * CW_MILLISECOND)

/* Coming in */

/* Returns a bundle that is taken, and has neither bytes nor a receipt. */
cw_held *cw_held_new(cw_forwarder *forwarder, const cw_row *row, cw_aside aside);

/*
 * Finds a place for a new bundle, of which `bundle` is the parsed form, and holds its `source` if
 * need be. That is NULL if it cannot be made to wait. Returns false if the bundle was declined, so
 * that its sender keeps it. `previous` is the packed number of the node that it came from, or 0.
 */
bool cw_held_admit(cw_forwarder *forwarder, cw_held *held, const cw_bundle *bundle,
                   cw_source *source, uint64_t previous);

/* The same for a bundle that is on the disk, and for one that was joined from stored fragments. */
void cw_held_restore(cw_forwarder *forwarder, cw_held *held, const cw_ranges *sent, uint32_t seal);
void cw_held_replace_fragments(cw_forwarder *forwarder, cw_held *held);

/* Moving on. Each of these takes a bundle from wherever it is. */

/* It is the caller's, to end or to give back with cw_held_wait. */
void cw_held_take(cw_forwarder *forwarder, cw_held *held);

/* It waits in its flow, in the order of arrival; or behind another that waits there, or NULL for
 * all. */
void cw_held_wait(cw_forwarder *forwarder, cw_held *held);
void cw_held_wait_behind(cw_forwarder *forwarder, cw_held *held, cw_held *other);

/* It goes to the front of its flow's waiting bundles, of which it is one. */
void cw_held_wait_first(cw_held *held);

/* It waits for the flow's next window. */
void cw_held_pass_over(cw_forwarder *forwarder, cw_held *held);

/* It moves to another flow, and returns that. */
cw_flow *cw_held_step_aside(cw_forwarder *forwarder, cw_held *held, const cw_flow_key *key);

/* It is booked on the contact plan afresh, or goes where the table says if that is not the plan. */
void cw_held_book(cw_forwarder *forwarder, cw_held *held, uint64_t previous);

/*
 * Returns false if the bundle may not leave before it is saved, and then sets it aside for that.
 * This is so under store.always, for ciphertext that ends here, and while a peer awaits an
 * acknowledgement that the next hop will not give us in turn.
 */
bool cw_held_may_leave(cw_forwarder *forwarder, cw_held *held);

/* A fragment to be joined that is in memory goes to its set; or back to be sorted afresh. */
void cw_held_gather(cw_forwarder *forwarder, cw_held *held);
void cw_held_unsort(cw_forwarder *forwarder, cw_held *held);

/* A fragment that was to be forwarded, and of which no link has a part, is to be joined here. */
void cw_held_gather_instead(cw_forwarder *forwarder, cw_held *held);

/* The disk */

/* The store has written it; or has read it, and `bytes` is NULL if that failed. */
void cw_held_saved(cw_forwarder *forwarder, cw_held *held);
void cw_held_loaded(cw_forwarder *forwarder, cw_held *held, cw_buffer *bytes,
                    const cw_error *error);

/* Saves a bundle that has lingered or that awaits room, if there is room now. */
void cw_held_seek_room(cw_forwarder *forwarder, cw_held *held);

/* Ending. `cause` may be NULL. */

void cw_held_forwarded(cw_forwarder *forwarder, cw_held *held, uint32_t neighbor);
void cw_held_delivered(cw_forwarder *forwarder, cw_held *held);
void cw_held_merged(cw_forwarder *forwarder, cw_held *held); /* into a whole that is safe */
void cw_held_drop(cw_forwarder *forwarder, cw_held *held, cw_drop drop, const char *cause);

/* Frees a bundle that has ended, unless the store or a link still works on it. */
void cw_held_collect(cw_forwarder *forwarder, cw_held *held);

/* Frees a bundle as the forwarder is freed. It stays on the disk. */
void cw_held_abandon(cw_forwarder *forwarder, cw_held *held);

/* Whole flows */

/* Chooses the next hop afresh; or only if routes have changed since it was chosen. */
void cw_held_route(cw_forwarder *forwarder, cw_flow *flow);

static inline void cw_held_refresh_route(cw_forwarder *forwarder, cw_flow *flow)
{
    if (flow->generation != forwarder->flows.generation)
        cw_held_route(forwarder, flow);
}

/* The flow's queued bundles wait again. */
void cw_held_unqueue(cw_forwarder *forwarder, cw_flow *flow);

/* Queues waiting bundles as far as there is room, and starts to read them. */
void cw_held_fill_queue(cw_forwarder *forwarder, cw_egress *egress, cw_priority priority);

/* Routes afresh every flow of an egress to which no route leads any more. */
void cw_held_evacuate(cw_forwarder *forwarder, cw_egress *egress);

/* Frees the empty flows that are not worth keeping. The caller must be using no flow. */
void cw_held_trim_flows(cw_forwarder *forwarder);
