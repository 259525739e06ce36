/*
 * This caches how each gateway that an export has asked about is reached. The results are checked
 * again after any change, since a route is advertised only while its gateway can be reached. This
 * header is private to this folder.
 */
#pragma once

#include "base/table.h"
#include "dpp/rib/host.h"

typedef struct cw_reach {
    bool reachable;
    bool direct;      /* The gateway has a link of its own. */
    bool scheduled;   /* That link has contacts. */
    cw_fib_link link; /* Its limits are those of the whole path to the gateway. */
    uint64_t through; /* It is the hash of the domain whose route leads there, or 0 if none does. */
} cw_reach;

typedef struct cw_gateways {
    const cw_fib *fib;
    const cw_rib_host *host;
    cw_table table;
    cw_list queue; /* This is the order in which the results are checked. */
    size_t unchecked, indirect, scheduled;
} cw_gateways;

void cw_gateways_init(cw_gateways *gateways, const cw_fib *fib, const cw_rib_host *host);
void cw_gateways_free(cw_gateways *gateways);

cw_reach cw_gateways_reach(cw_gateways *gateways, const cw_eid *gateway, cw_time now);

static inline void cw_gateways_invalidate(cw_gateways *gateways)
{
    gateways->unchecked = gateways->table.count;
}

/*
 * Checks a slice of the invalidated results. Returns true if a result given earlier can no longer
 * be relied on.
 */
bool cw_gateways_check(cw_gateways *gateways, cw_time now);
