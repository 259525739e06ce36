#include "gateway/forward/next_hop.h"

#include "gateway/forward/security.h"

const char *const cw_wait_names[CW_WAITS] = {
    [CW_WAIT_TURN] = "queued",
    [CW_WAIT_NO_ROUTE] = "no_route",
    [CW_WAIT_ROUTE_WINDOW] = "route_not_valid_now",
    [CW_WAIT_TOO_LARGE] = "too_large_for_route",
    [CW_WAIT_LINK_DOWN] = "link_down",
    [CW_WAIT_NO_CONTACT] = "no_contact",
    [CW_WAIT_NO_RECEIVER] = "no_receiver",
    [CW_WAIT_FRAGMENTS] = "fragments_missing",
    [CW_WAIT_UNREADABLE] = "unreadable",
    [CW_WAIT_NEXT_HOP_FULL] = "next_hop_full",
    [CW_WAIT_LONGER_CONTACT] = "contact_too_short",
    [CW_WAIT_BOOKING] = "planning",
    [CW_WAIT_NO_TIME] = "no_route_in_time",
    [CW_WAIT_ENCRYPTED] = "encrypted",
    [CW_WAIT_DISABLED] = "link_disabled",
};

/* Bundles go to the first application that registered the endpoint and can use them. */
static cw_next_hop local_hop(const cw_forwarder *forwarder, const cw_flow_key *key)
{
    bool opaque =
        key->encrypted_under && (key->encrypted_under == forwarder->configuration ||
                                 !cw_security_may_decrypt(&forwarder->settings, &key->destination));
    CW_LIST_EACH(endpoint, &forwarder->endpoints, cw_endpoint, node)
        if (cw_eid_equal(endpoint->eid, &key->destination) &&
            (!opaque || endpoint->takes_ciphertext))
            return (cw_next_hop){CW_WAIT_TURN,    NULL, &endpoint->egress, UINT32_MAX,
                                 CW_ROUTE_ALWAYS, 0};
    return (cw_next_hop){.wait = key->encrypted_under ? CW_WAIT_ENCRYPTED : CW_WAIT_NO_RECEIVER};
}

static cw_window overlap(cw_window a, cw_window b)
{
    return (cw_window){CW_MAX(a.from, b.from), CW_MIN(a.until, b.until)};
}

/* `window` is the route's, and so holds at the far end of the link. */
static cw_next_hop hop_by_link(cw_adjacency *adjacency, cw_window window, uint64_t limit)
{
    cw_next_hop hop = {.wait = cw_adjacency_is_usable(adjacency) ? CW_WAIT_TURN
                               : adjacency->in_contact           ? CW_WAIT_LINK_DOWN
                                                                 : CW_WAIT_NO_CONTACT,
                       .adjacency = adjacency};
    window.until = cw_time_plus(window.until, -adjacency->contact.delay);
    window = overlap(cw_contact_window(&adjacency->contact), window);
    if (hop.wait == CW_WAIT_TURN ||
        (adjacency->imminent && adjacency->link->up && window.from < window.until)) {
        hop.egress = &adjacency->egress;
        hop.limit = (uint32_t)CW_MIN(cw_route_tighter(limit, UINT32_MAX), UINT32_MAX);
        hop.window = window;
    }
    return hop;
}

/* Bundles leave only in the contact that they are booked on, and so delay none that are due now. */
static cw_next_hop hop_by_plan(const cw_forwarder *forwarder, const cw_flow_key *key,
                               const cw_fib_match *match, uint64_t target)
{
    const cw_itinerary *itinerary = key->itinerary;
    if (!itinerary || itinerary->epoch != forwarder->planner.epoch || itinerary->target != target ||
        cw_itinerary_is_missed(itinerary, cw_forwarder_wall(forwarder)) ||
        (itinerary->hop_count && !itinerary->adjacency->link))
        return (cw_next_hop){CW_WAIT_BOOKING, match->link.handle, .plan_target = target};
    if (!itinerary->hop_count)
        return (cw_next_hop){.wait = CW_WAIT_NO_TIME};

    cw_adjacency *adjacency = itinerary->adjacency;
    uint64_t limit =
        cw_route_tighter(adjacency->link->max_bundle_size, match->attributes->max_bundle_size);
    if (key->size > limit && (!key->may_fragment || adjacency->settings.whole_bundles))
        return (cw_next_hop){.wait = CW_WAIT_TOO_LARGE};
    cw_next_hop hop = {CW_WAIT_NO_CONTACT, .adjacency = adjacency};
    if (adjacency->contact.from == itinerary->window.from)
        hop = hop_by_link(adjacency, cw_fib_match_window(match), limit);
    if (!hop.egress)
        hop.window = itinerary->window;
    return hop;
}

static cw_next_hop remote_hop(const cw_forwarder *forwarder, const cw_flow_key *key)
{
    cw_adjacencies_at present = {&forwarder->adjacencies, CW_AT_PRESENT};
    cw_fib_query query = {&key->destination,
                          cw_forwarder_wall(forwarder),
                          key->itinerary ? 0 : key->size,
                          cw_adjacencies_resolve,
                          &present,
                          cw_adjacencies_next_contact};
    bool (*look_up)(const cw_fib *, const cw_fib_query *, cw_fib_match *) =
        key->in_transit ? cw_fib_lookup_in_transit : cw_fib_lookup;
    cw_fib_match match;
    if (!look_up(forwarder->fib, &query, &match) && key->may_fragment) {
        query.size = 0;
        look_up(forwarder->fib, &query, &match);
    }

    uint64_t target = cw_planner_target(&forwarder->planner, &key->destination, &match);
    if (target)
        return hop_by_plan(forwarder, key, &match, target);
    if (key->itinerary)
        return (cw_next_hop){.wait = CW_WAIT_BOOKING};

    switch (match.verdict) {
    case CW_FIB_CHOSEN:
    case CW_FIB_WAITING:
        if (((const cw_adjacency *)match.link.handle)->settings.whole_bundles &&
            key->size > match.link.max_bundle_size)
            return (cw_next_hop){.wait = CW_WAIT_TOO_LARGE};
        return hop_by_link(match.link.handle, cw_fib_match_window(&match),
                           match.link.max_bundle_size);
    case CW_FIB_TOO_LARGE:
        return (cw_next_hop){.wait = CW_WAIT_TOO_LARGE};
    case CW_FIB_OUT_OF_WINDOW:
        return (cw_next_hop){.wait = CW_WAIT_ROUTE_WINDOW};
    default:
        return (cw_next_hop){.wait = CW_WAIT_NO_ROUTE};
    }
}

cw_next_hop cw_next_hop_find(const cw_forwarder *forwarder, const cw_flow_key *key)
{
    if (key->aside == CW_ASIDE_UNREADABLE)
        return (cw_next_hop){.wait = CW_WAIT_UNREADABLE};
    if (key->fragments)
        return (cw_next_hop){.wait = CW_WAIT_FRAGMENTS};
    if (forwarder->stopping)
        return (cw_next_hop){.wait = CW_WAIT_NO_ROUTE};
    return cw_forwarder_is_local(forwarder, &key->destination) ? local_hop(forwarder, key)
                                                               : remote_hop(forwarder, key);
}

cw_next_hop cw_next_hop_explain(const cw_forwarder *forwarder, const cw_flow *flow)
{
    cw_next_hop hop = cw_next_hop_find(forwarder, &flow->key);
    if (hop.wait == CW_WAIT_TURN && flow->refusals)
        hop.wait = CW_WAIT_NEXT_HOP_FULL;
    else if (hop.wait == CW_WAIT_TURN && !flow->active && !cw_list_empty(&flow->passed_over))
        hop.wait = CW_WAIT_LONGER_CONTACT;
    else if (hop.wait == CW_WAIT_NO_CONTACT && hop.adjacency->settings.disabled)
        hop.wait = CW_WAIT_DISABLED;
    return hop;
}
