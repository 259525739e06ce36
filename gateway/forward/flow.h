/*
 * A flow is the bundles that share a destination and a priority, and so a next hop. Routing works
 * on flows, so a new route or an opening contact costs the same however many bundles wait for it.
 */
#pragma once

#include "base/table.h"
#include "gateway/forward/held.h"
#include "gateway/forward/itinerary.h"

/* Why some bundles have a flow of their own, where they hold up no others. */
typedef enum cw_aside {
    CW_ASIDE_NONE,
    CW_ASIDE_LONG,       /* each is longer than a whole contact */
    CW_ASIDE_BREAKING,   /* their transfers keep breaking, and they may not be fragmented */
    CW_ASIDE_LOOPING,    /* they have been here before, so their route may be a loop */
    CW_ASIDE_UNREADABLE, /* the store could not read them */
} cw_aside;

typedef struct cw_flow_key {
    cw_eid destination;
    cw_priority priority;
    cw_aside aside;
    uint32_t size;     /* its bundles need a route that takes at least this much; usually 0 */
    bool may_fragment; /* with `size`: any route will do if there is no such one */
    bool fragments;    /* they are fragments that are joined here */
    bool in_transit;   /* they came over a border, and are not for this node */
    const cw_itinerary *itinerary; /* NULL unless they are booked on the contact plan */
    cw_link_tag came_by;           /* with `fragments` */

    /*
     * This is 0 unless they are for this node and have encrypted payloads. Then it is the
     * forwarder's `configuration` that could not decrypt them.
     */
    uint32_t encrypted_under;
} cw_flow_key;

struct cw_flow {
    cw_table_node entry;
    cw_flow_key key;
    cw_list review; /* in one of the lists of cw_flows */
    uint64_t bundles, bytes;
    uint64_t account; /* whose share of the store it uses */

    /* Its bundles leave in this order. */
    cw_list queued, waiting;
    cw_list passed_over;

    /* Its next hop. */
    uint32_t generation;      /* of cw_flows, when this was chosen */
    uint32_t limit;           /* the largest bundle that the route takes */
    struct cw_egress *egress; /* NULL if there is none */
    cw_window window;         /* in which both the route and the contact hold, by the wall clock */
    uint32_t revision;        /* of the clock and the link's forecast, when the window was noted */
    bool live;                /* the egress takes bundles now, and is not just about to */

    /* The contact plan. */
    uint64_t plan_target; /* the node to which the plan leads them, or 0 if it does not */
    bool needs_booking;   /* its waiting bundles need an itinerary, or a new one */
    cw_heap_node unbooked;
    uint64_t booked; /* bytes */

    /* What no longer fits the window. */
    bool closed;          /* nothing does */
    bool fragments_fit;   /* fragments still do */
    uint32_t passes_over; /* bundles of at least this size do not; 0 while all have */

    /* Its back-off, after the next hop had no room or a transfer broke. */
    cw_heap_node pause;
    uint32_t refusals; /* since a bundle last got through; while above 0, one goes at a time */
    uint32_t in_flight;
    bool probed_out_of_turn; /* the latest probe was not the first bundle */
    bool probed_by_bundle;   /* the latest such one was a fragment, which expires at this time: */
    cw_time probed_expiry;
    bool probed_in_passing; /* no stored bundle has been tried since one that had no room here */

    /* These belong to its egress. */
    cw_list member;
    cw_heap_node turn;
    uint64_t queued_cost;
    bool active, fetching, loading;

    char text[]; /* of a dtn destination */
};

typedef struct cw_flows {
    cw_table table;
    uint32_t generation; /* rises whenever some flow's next hop may have changed */

    /* A pass routes each flow afresh, and moves it to `reviewed`. */
    cw_list unreviewed[CW_PRIORITIES], reviewed[CW_PRIORITIES];
    uint32_t pass_generation;

    cw_list empty; /* oldest first */
    size_t empty_count;
    cw_heap pauses;
    cw_heap unbooked; /* the flow with the most urgent and oldest bundle to book is first */
} cw_flows;

void cw_flows_init(cw_flows *flows);

/* Frees every flow, but not their bundles. */
void cw_flows_free(cw_flows *flows);

/* Returns NULL if there is none. */
cw_flow *cw_flows_find(const cw_flows *flows, const cw_flow_key *key);

/* Makes the flow if need be. A new one has no next hop, and an old generation. */
cw_flow *cw_flows_get(cw_flows *flows, const cw_flow_key *key);

/* A flow that empties stays until cw_flows_surplus gives it up, so a caller may go on using it. */
void cw_flows_join(cw_flows *flows, cw_flow *flow, cw_held *held);
void cw_flows_leave(cw_flows *flows, const cw_held *held);

/* Returns an empty flow that is not worth keeping, or NULL. The caller removes it. */
cw_flow *cw_flows_surplus(const cw_flows *flows);
void cw_flows_remove(cw_flows *flows, cw_flow *flow);

/* Returns the next flow to route afresh, the most urgent first, or NULL when all are current. */
cw_flow *cw_flows_next_to_review(cw_flows *flows);

bool cw_flows_are_reviewed(const cw_flows *flows);

/* Puts the flow into `unbooked` or takes it out, as its bundles need. Returns whether it is in. */
bool cw_flows_note_unbooked(cw_flows *flows, cw_flow *flow);

static inline bool cw_flow_is_paused(const cw_flow *flow)
{
    return flow->pause.place != 0;
}

/* Returns whether the bundle is known not to fit what is left of the flow's window. */
static inline bool cw_flow_passes_over(const cw_flow *flow, const cw_held *held)
{
    return flow->passes_over && held->size >= flow->passes_over &&
           (held->whole_only || !flow->fragments_fit);
}
