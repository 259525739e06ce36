/* The inside of the RIB. Private to this folder. */
#pragma once

#include "dpp/rib/adj_rib_out.h"
#include "dpp/rib/counters.h"
#include "dpp/rib/policies.h"
#include "dpp/rib/update_builder.h"

struct cw_rib {
    cw_fib *fib;
    cw_fib_listener listener;
    cw_rib_host host;
    char *domain;
    cw_eid *node;
    bool controller;

    const cw_route_source *own; /* of our advertisements */
    cw_list peers;
    cw_list lost;               /* speakers whose stale routes remain, the oldest first */
    cw_time now, next_boundary; /* as of the last work */

    cw_policies policies;
    cw_gateways gateways;
    cw_adj_rib_out adj_rib_out;
    cw_best_routes best_routes;
    cw_update_builder builder;
};

struct cw_rib_peer {
    cw_list node;
    struct cw_rib *rib;
    const cw_route_source *source; /* named after the peer's domain */
    char *speaker;
    cw_eid *gateway; /* of the routes for which it names none */
    bool internal, extensions;
    size_t max_routes;
    const cw_domain_policy *domain_policy;

    cw_fib_feed *feed;
    cw_adj_rib_peer sent;
    uint64_t counters[CW_RIB_COUNTERS];
};

/* Counts a route. True if it is worth a line in the log: the first few are, then ever fewer. */
static inline bool cw_rib_count(struct cw_rib_peer *peer, cw_rib_counter counter)
{
    uint64_t count = ++peer->counters[counter];
    return count <= 8 || (count & (count - 1)) == 0;
}
