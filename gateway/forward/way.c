#include "gateway/forward/way.h"

#include "gateway/forward/forwarder.h"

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
};

static cw_way local_way(cw_forwarder *forwarder, const cw_lane_key *key)
{
    if (key->kind == CW_LANE_FRAGMENTS)
        return (cw_way){&forwarder->reassembler.outlet, .wait = CW_WAIT_FRAGMENTS};
    cw_outlet *outlet = cw_endpoint_outlet(forwarder, &key->destination);
    return (cw_way){outlet, .wait = outlet ? CW_WAIT_TURN : CW_WAIT_NO_RECEIVER};
}

static cw_way way_by(cw_port *port, const cw_lane_key *key, uint64_t route_limit)
{
    uint64_t limit = CW_MIN(cw_route_tighter(route_limit, UINT32_MAX), port->contact_capacity);
    if (key->kind == CW_LANE_WHOLE && key->size > limit)
        return (cw_way){.wait = CW_WAIT_TOO_LARGE, .port = port};
    return (cw_way){&port->outlet, CW_WAIT_TURN, port, (uint32_t)limit};
}

static cw_way remote_way(cw_forwarder *forwarder, const cw_lane_key *key)
{
    cw_port_moment now = {&forwarder->ports, CW_PORT_NOW};
    cw_fib_query query = {&key->destination, cw_time_now(), key->size, cw_ports_resolve, &now};
    bool (*look_up)(const cw_fib *, const cw_fib_query *, cw_fib_match *) =
        key->in_transit ? cw_fib_lookup_in_transit : cw_fib_lookup;
    cw_fib_match match;
    if (!look_up(forwarder->fib, &query, &match) && key->kind == CW_LANE_DIVISIBLE) {
        query.size = 0;
        look_up(forwarder->fib, &query, &match);
    }

    cw_port *port = match.link.handle;
    switch (match.verdict) {
    case CW_FIB_CHOSEN:
        return way_by(port, key, match.link.max_bundle_size);
    case CW_FIB_WAITING:
        return (cw_way){.wait = port->in_contact ? CW_WAIT_LINK_DOWN : CW_WAIT_NO_CONTACT,
                        .port = port};
    case CW_FIB_TOO_LARGE:
        return (cw_way){.wait = CW_WAIT_TOO_LARGE};
    case CW_FIB_OUT_OF_WINDOW:
        return (cw_way){.wait = CW_WAIT_ROUTE_WINDOW};
    default:
        return (cw_way){.wait = CW_WAIT_NO_ROUTE};
    }
}

cw_way cw_way_for(cw_forwarder *forwarder, const cw_lane_key *key)
{
    if (key->kind == CW_LANE_UNREADABLE)
        return (cw_way){.wait = CW_WAIT_UNREADABLE};
    if (forwarder->stopping)
        return (cw_way){.wait = CW_WAIT_NO_ROUTE};
    return cw_forwarder_is_local(forwarder, &key->destination) ? local_way(forwarder, key)
                                                               : remote_way(forwarder, key);
}
