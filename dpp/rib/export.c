/* An export sends a peer the difference between what it should hold and what it was sent. */
#include "base/log.h"
#include "dpp/rib/rib.h"
#include "dpp/rib/state.h"
#include "dpp/rib/wire.h"

enum {
    SLICE = 4096 /* One export looks at this many patterns and routes. */
};

static const cw_eid no_gateway;

/*
 * Returns this node if the peer may be told its name. Otherwise it returns the null EID, and the
 * peer derives a gateway from our domain.
 */
static const cw_eid *usual_gateway(const cw_rib_peer *peer)
{
    const cw_rib *rib = peer->rib;
    bool nameable = !rib->controller && (peer->internal || !cw_eid_is_private_use(rib->node));
    return nameable ? rib->node : &no_gateway;
}

static const cw_eid *gateway_for(const cw_rib_peer *peer, const cw_route_attributes *attributes)
{
    bool kept = peer->internal || attributes->source->kind == CW_ROUTE_ADVERTISED ||
                (peer->rib->controller && !attributes->path_length);
    return kept && !cw_eid_is_null(&attributes->gateway) ? &attributes->gateway
                                                         : usual_gateway(peer);
}

/* Returns whether the peer could have any use for the route. */
static bool concerns(const cw_rib_peer *peer, const cw_best_route *best, cw_time now)
{
    const cw_route_attributes *attributes = best->attributes;
    if (best->window.until <= now)
        return false;

    /*
     * Stale routes are withdrawn so that peers look for a live path at once. A controller still
     * sends them to its own gateways, which have no other source. Windows go out marked as stale,
     * since the peering that gave them may be lost for just the time in which they matter.
     */
    if (cw_route_is_stale(attributes) && !best->marked_stale &&
        !(peer->internal && peer->rib->controller))
        return false;
    if (peer->internal)
        return attributes->source->kind != CW_ROUTE_INTERNAL;
    return !cw_path_has(attributes->path, attributes->path_length, peer->source->name);
}

static bool withhold(cw_rib_peer *peer, cw_rib_counter why, const cw_pattern *pattern,
                     const char *cause)
{
    if (cw_rib_count(peer, why))
        cw_log_warning("peer %s: withheld %s: %s", peer->source->name,
                       cw_pattern_format(pattern).text, cause);
    return false;
}

/* Returns whether a route that concerns the peer may go to it. */
static bool permits(cw_rib_peer *peer, const cw_pattern *pattern, const cw_best_route *best)
{
    if (!cw_policy_exports(&peer->domain_policy->policy, peer->rib->domain, pattern,
                           best->attributes)) {
        peer->counters[CW_RIB_WITHHELD_POLICY]++;
        return false;
    }
    if (cw_rib_is_too_local(peer, pattern, gateway_for(peer, best->attributes)))
        return withhold(peer, CW_RIB_WITHHELD_LOCAL, pattern,
                        "it or its gateway is Private Use or LocalNode");
    if (!peer->extensions && cw_wire_needs_extensions(pattern))
        return withhold(peer, CW_RIB_WITHHELD_EXTENSION, pattern,
                        "the peer cannot read ranges or ipn:*");
    return true;
}

/*
 * Bundles from our own domain do not wait here for a window if a less specific route leads on, and
 * that may lead back. So an internal peer is left to hold them itself.
 */
static void leave_out_holding(cw_best_route *best)
{
    if (best->window.from >= best->attributes->window.from)
        return;
    best->window.from = best->attributes->window.from;
    best->digest = cw_hash(&best->digest, sizeof best->digest);
}

static void filter(cw_rib_peer *peer, const cw_pattern *pattern, cw_best_routes *best_routes,
                   cw_time now)
{
    size_t kept = 0;
    for (size_t i = 0; i < best_routes->count; i++) {
        cw_best_route *best = &best_routes->items[i];
        if (peer->internal)
            leave_out_holding(best);
        if (best->window.from < best->window.until && concerns(peer, best, now) &&
            permits(peer, pattern, best))
            best_routes->items[kept++] = *best;
    }
    best_routes->count = kept;
}

/* Brings one pattern and start time up to date with the best routes from `first` up to `end`. */
static void update_entry(cw_rib_peer *peer, const cw_pattern *pattern,
                         const cw_adj_rib_entry *entry, size_t first, size_t end)
{
    cw_rib *rib = peer->rib;
    const cw_best_route *items = rib->best_routes.items;
    uint64_t digest = 0;
    bool other_gateway = false;
    for (size_t i = first; i < end; i++) {
        digest += items[i].digest;
        other_gateway |= gateway_for(peer, items[i].attributes) != usual_gateway(peer);
    }
    if (first < end && cw_adj_rib_is_current(&rib->adj_rib_out, &peer->sent, entry, digest))
        return;

    /* An announcement replaces only a route with the same gateway. */
    bool replaces =
        first < end && !other_gateway && !cw_bits_has(&peer->sent.other_gateway, entry->bit);
    if (cw_bits_has(&peer->sent.advertised, entry->bit) && !replaces) {
        cw_update_builder_withdraw(&rib->builder, pattern, entry->from);
        cw_adj_rib_erase(&peer->sent, entry);
        peer->counters[CW_RIB_SENT_WITHDRAWN]++;
    }
    for (size_t i = first; i < end; i++)
        cw_update_builder_announce(&rib->builder, pattern, &items[i],
                                   peer->internal ? NULL : rib->domain,
                                   gateway_for(peer, items[i].attributes));
    if (first < end)
        cw_adj_rib_record(&rib->adj_rib_out, &peer->sent, entry, digest, other_gateway);
    peer->counters[CW_RIB_SENT] += end - first;
}

/* Returns false if the update filled up first; the next call skips the entries that are done. */
static bool update_row(cw_rib_peer *peer, const cw_fib_row *row)
{
    cw_rib *rib = peer->rib;
    const cw_best_routes *best_routes = &rib->best_routes;
    cw_adj_rib_entry entry = cw_adj_rib_first(row->id);
    size_t end = 0;
    do {
        if (rib->builder.size >= CW_RIB_UPDATE_SIZE)
            return false;
        size_t first = end;
        while (end < best_routes->count && best_routes->items[end].window.from == entry.from)
            end++;
        update_entry(peer, &row->pattern, &entry, first, end);
    } while (
        cw_adj_rib_next(&rib->adj_rib_out, &entry,
                        end < best_routes->count ? best_routes->items[end].window.from : CW_NEVER));
    return true;
}

/* No route goes back to its source. Seeing that early spares much of the work of a table load. */
static bool is_all_from(const cw_rib_peer *peer, const cw_fib_row *row)
{
    const cw_route *route = row->routes;
    while (route && route->attributes->source == peer->source)
        route = cw_route_next(route);
    return !route;
}

static size_t select_afresh(cw_rib_peer *peer, const cw_fib_row *row, cw_time now)
{
    cw_rib *rib = peer->rib;
    cw_best_routes *best_routes = &rib->best_routes;
    if (is_all_from(peer, row)) {
        best_routes->count = 0;
        return 0;
    }
    size_t work =
        cw_best_routes_select(best_routes, row, rib->controller ? NULL : &rib->gateways, now);
    if (best_routes->renew_at < rib->renew_at) {
        rib->renew_at = best_routes->renew_at;
        rib->host.wake(rib->host.context);
    }
    return work;
}

/*
 * Leaves the routes that the peer should hold in `best_routes`, and returns a measure of the work.
 *
 * Most patterns have one route, with the attributes of the pattern before, and so the same best
 * routes. `selected_for` has those attributes for as long as `best_routes` is still their choice.
 */
static size_t select_routes(cw_rib_peer *peer, const cw_fib_row *row, cw_time now,
                            const cw_route_attributes **selected_for)
{
    cw_best_routes *best_routes = &peer->rib->best_routes;
    bool sole = row->routes && !cw_route_next(row->routes);
    size_t work = sole && *selected_for && row->routes->attributes == *selected_for
                      ? 0
                      : select_afresh(peer, row, now);
    size_t selected = best_routes->count;
    filter(peer, &row->pattern, best_routes, now);
    *selected_for = sole && best_routes->count == selected ? row->routes->attributes : NULL;
    return work + selected * (peer->domain_policy->export_cost - 1);
}

bool cw_rib_export_pending(const cw_rib_peer *peer)
{
    return cw_fib_feed_pending(peer->feed);
}

cw_route_update *cw_rib_export(cw_rib_peer *peer, cw_time now)
{
    cw_rib *rib = peer->rib;
    cw_update_builder_free(&rib->builder);
    cw_fib_row row;
    const cw_route_attributes *selected_for = NULL;
    for (size_t spent = 0; spent < SLICE && cw_fib_feed_peek(peer->feed, &row); spent++) {
        spent += select_routes(peer, &row, now, &selected_for);
        if (!update_row(peer, &row)) {
            cw_fib_feed_hold(peer->feed, &row);
            break;
        }
        cw_fib_feed_done(peer->feed, &row, rib->best_routes.count != 0);
    }
    return cw_update_builder_finish(&rib->builder);
}
