#include "gateway/status/problems_peers.h"

#include <inttypes.h>

#include "fib/feed.h"

enum {
    PATTERNS_EXAMINED = 4096,
    GATEWAYS_EXAMINED = 64,
};

static const cw_remedy peer_down[] = {
    {"out of service", "its operator must run `causeway enable peer`"},
    {"shutting down", "wait for the peer to start again"},
    {"wrong key", "compare that domain's SVCB record, or the `public_key` pinned for it, with what "
                  "`causeway keygen --key` prints for its key file"},
    {"not a configured peer", "the other end must list our `domain` under its `peers`"},
    {"one-way", "give the peer the same `handshake` at both ends"},
    {"TLS", "check `tls` at both ends, `tls_ca`, and the certificate's names and dates"},
    {"did not answer", "check `dpp.resolver`, or give the peer an `address` and a `public_key`"},
    {"_dtn_domain", "the peer must publish the SVCB record that `causeway keygen` prints; or give "
                    "it an `address` and a `public_key` here"},
    {"answered", "correct the peer's `address` or its `domain`"},
    {NULL, "check that the peer runs, its address and `dpp.listen`, and any firewall"},
};

static void find_in_routes(cw_findings *findings, const cw_peer_status *peer)
{
    const uint64_t *counters = peer->rib.counters;
    const char *domain = peer->domain;
    if (counters[CW_RIB_OVER_LIMIT])
        cw_finding(findings, "peer_routes_dropped", domain, "raise the peer's `max_routes`",
                   "peer %s: routes over the limit are dropped (%" PRIu64 " so far)", domain,
                   counters[CW_RIB_OVER_LIMIT]);
    if (counters[CW_RIB_WITHHELD_LOCAL] && !peer->rib.advertised)
        cw_finding(findings, "peer_routes_withheld", domain,
                   "use node numbers of an allocator, such as ipn:977000.1.0",
                   "peer %s is told of no routes: ours name Private Use nodes, which stay inside "
                   "a domain",
                   domain);
    if (counters[CW_RIB_DENIED] && !counters[CW_RIB_ACCEPTED])
        cw_finding(findings, "peer_routes_denied", domain,
                   "check its `import` rules against `causeway show routes`",
                   "peer %s: import policy denies every route that it gives", domain);
}

static void find_in_peer(void *context, const cw_peer_status *peer)
{
    cw_findings *findings = context;
    const char *domain = peer->domain;
    if (strcmp(peer->state, "established") == 0) {
        find_in_routes(findings, peer);
    } else if (strcmp(peer->state, "disabled") == 0) {
        cw_error fix;
        cw_error_set(&fix, "run `causeway enable peer %s`", domain);
        cw_finding(findings, "peer_disabled", domain, fix.message, "peer %s is out of service",
                   domain);
    } else if (*peer->last_error) {
        cw_finding(findings, "peer_down", domain, cw_remedy_for(peer_down, peer->last_error),
                   "peer %s is not established: %s", domain, peer->last_error);
    } else if (strcmp(peer->state, "listening") == 0) {
        cw_finding(findings, "peer_down", domain,
                   "check that it runs and dials our `dpp.listen`; only one end may be `passive`",
                   "peer %s is passive, and has not called", domain);
    } else {
        cw_finding(findings, "peer_down", domain, "wait a few seconds for the attempt to end",
                   "peer %s is not established yet", domain);
    }
}

static void check_gateway(cw_findings *findings, const cw_pattern *pattern,
                          const cw_route_attributes *route)
{
    const cw_gateway *gateway = findings->gateway;
    cw_adjacencies_at now = {&gateway->forwarding.forwarder.adjacencies, CW_AT_PRESENT};
    cw_fib_query query = {&route->gateway, cw_time_now(), 0, cw_adjacencies_resolve, &now, NULL};
    cw_fib_match match;
    if (cw_fib_resolve(gateway->routing.fib, &query, &match) || match.verdict != CW_FIB_UNRESOLVED)
        return;
    cw_eid_text via = cw_eid_format(&route->gateway);
    cw_error fix;
    cw_error_set(&fix, "add a link with `neighbor: %s`, or a route to that node", via.text);
    cw_finding(findings, "route_without_link", via.text, fix.message,
               "nothing can be forwarded by the route for %s: no link leads to its gateway %s",
               cw_pattern_format(pattern).text, via.text);
}

/* A gateway is reported once, with its first route. A large table is only sampled. */
static void find_routes_without_links(cw_findings *findings)
{
    const cw_gateway *gateway = findings->gateway;
    const cw_eid *seen[GATEWAYS_EXAMINED];
    size_t count = 0;
    uint32_t place = 0;
    cw_fib_row row;
    for (size_t i = 0; i < PATTERNS_EXAMINED && cw_fib_walk(gateway->routing.fib, &place, &row);
         i++) {
        for (const cw_route *route = row.routes; route; route = cw_route_next(route)) {
            const cw_route_attributes *it = route->attributes;
            bool skip = it->denied_by || it->source->kind == CW_ROUTE_PLAN ||
                        cw_eid_is_null(&it->gateway) || count == GATEWAYS_EXAMINED ||
                        cw_eid_same_node(&it->gateway, &gateway->config->node);
            for (size_t each = 0; !skip && each < count; each++)
                skip = cw_eid_equal(seen[each], &it->gateway);
            if (skip)
                continue;
            seen[count++] = &it->gateway;
            check_gateway(findings, &row.pattern, it);
        }
    }
}

void cw_find_problems_of_peers(cw_findings *findings)
{
    const cw_gateway *gateway = findings->gateway;
    if (gateway->routing.speaker)
        cw_speaker_each_peer(gateway->routing.speaker, find_in_peer, findings);
    if (!cw_routing_is_controller(gateway->config))
        find_routes_without_links(findings);
}
