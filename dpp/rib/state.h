/* The inside of the RIB. Private to this folder. */
#pragma once

#include "dpp/rib/draft.h"
#include "dpp/rib/ledger.h"
#include "dpp/rib/policies.h"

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
    cw_ledger ledger;
    cw_timeline timeline;
    cw_draft draft;
};

struct cw_rib_peer {
    cw_list node;
    cw_rib *rib;
    const cw_route_source *source; /* named after the peer's domain */
    char *speaker;
    cw_eid *gateway; /* of the routes for which it names none */
    bool internal, extensions;
    size_t max_routes;
    const cw_domain_policy *terms;

    cw_fib_feed *feed;
    cw_account account;
    uint64_t counters[CW_RIB_COUNTERS];
};

/* Retires the stale routes that are due by `ticks`; and when the next are, or CW_NEVER. */
void cw_rib_expire_lost(cw_rib *rib, cw_ticks ticks);
cw_ticks cw_rib_next_expiry(const cw_rib *rib);

/* Counts a route. True if it is worth a line in the log: the first few are, then ever fewer. */
static inline bool cw_rib_count(cw_rib_peer *peer, cw_rib_counter counter)
{
    uint64_t count = ++peer->counters[counter];
    return count <= 8 || (count & (count - 1)) == 0;
}

/* The one rule on where Private Use and LocalNode may be named, for both directions. */
bool cw_rib_is_too_local(const cw_rib_peer *peer, const cw_pattern *pattern, const cw_eid *gateway);
