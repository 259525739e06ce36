#include "gateway/forward/rebook.h"

#include "base/log.h"
#include "gateway/forward/lifecycle.h"

enum {
    SLICE = 1024,
    SEARCHES_IN_A_SLICE = 4,
};

/* A link may take this long to come up in its contact, or to reconnect, before it is given up. */
#define CONNECTING_TIME (5 * CW_SECOND)

/* Returns when the next link would count as failing. */
static cw_time watch_links(cw_forwarder *forwarder)
{
    cw_time next = CW_NEVER;
    for (size_t i = 0; i < forwarder->adjacencies.count; i++) {
        cw_adjacency *adjacency = forwarder->adjacencies.items[i];
        cw_time fails = cw_time_plus(adjacency->down_since, CONNECTING_TIME);
        bool failing = fails <= cw_forwarder_now(forwarder);
        if (failing != adjacency->failing)
            cw_forwarder_rebook(forwarder);
        adjacency->failing = failing;
        next = failing ? next : CW_MIN(next, fails);
    }
    return next;
}

/* Its bundles must not go behind all that were booked after them, so all are booked afresh. */
static bool has_missed_contact(const cw_forwarder *forwarder, const cw_flow *flow)
{
    const cw_itinerary *itinerary = flow->key.itinerary;
    return itinerary && itinerary->epoch == forwarder->planner.epoch &&
           cw_itinerary_is_missed(itinerary, cw_forwarder_wall(forwarder));
}

cw_time cw_rebook(cw_forwarder *forwarder)
{
    cw_flows *flows = &forwarder->flows;
    if (forwarder->planner.plan && forwarder->outages_due <= cw_forwarder_now(forwarder))
        forwarder->outages_due = watch_links(forwarder);

    uint64_t enough = forwarder->planner.searches + SEARCHES_IN_A_SLICE;
    size_t count = 0;
    for (cw_heap_node *first; (first = cw_heap_first(&flows->unbooked));) {
        /* Routing a flow takes back what it has booked, so that comes first for all of them. */
        if (!cw_flows_are_reviewed(flows) || ++count > SLICE ||
            forwarder->planner.searches >= enough)
            return CW_ALWAYS;
        cw_flow *flow = CW_CONTAINER(first, cw_flow, unbooked);
        cw_held *held = CW_LIST_FIRST(&flow->waiting, cw_held, node);
        if (held && has_missed_contact(forwarder, flow)) {
            cw_log_debug("bundles have missed their contact, so all are booked afresh");
            cw_forwarder_rebook(forwarder);
        } else if (held && flow->needs_booking && !cw_flow_is_paused(flow)) {
            cw_held_book(forwarder, held, flow->key.itinerary ? flow->key.itinerary->avoid : 0);
        }
        cw_flows_note_unbooked(flows, flow);
    }
    return forwarder->planner.plan ? forwarder->outages_due : CW_NEVER;
}
