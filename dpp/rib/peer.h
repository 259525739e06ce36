/* The RIB has a peer for each established peering, and keeps the stale routes of lost ones. */
#pragma once

#include "dpp/rib/counters.h"
#include "dpp/rib/settings.h"

typedef struct cw_rib cw_rib;
typedef struct cw_rib_peer cw_rib_peer;

/* For a peering that is established. The whole table becomes due for export to it. */
cw_rib_peer *cw_rib_peer_open(cw_rib *rib, const cw_rib_peer_settings *settings);

/*
 * Frees the peer. Its routes stay as a last resort for `stale_time`, which may be 0; if the same
 * speaker comes back by then, what it announces takes their place.
 */
void cw_rib_peer_close(cw_rib_peer *peer, cw_ticks ticks, cw_duration stale_time);

/* Drops what the domain's lost peerings left behind. */
void cw_rib_forget(cw_rib *rib, const char *domain);

typedef struct cw_rib_peer_status {
    size_t routes;     /* held from this speaker, stale and denied ones included */
    size_t advertised; /* held by it from us */
    uint64_t counters[CW_RIB_COUNTERS];
} cw_rib_peer_status;

cw_rib_peer_status cw_rib_peer_report(const cw_rib_peer *peer);

/* How many routes are still held from the domain's lost peerings. */
size_t cw_rib_stale_routes(const cw_rib *rib, const char *domain);

/* Retires the stale routes that are due by `ticks`; and when the next are, or CW_NEVER. */
void cw_rib_expire_lost(cw_rib *rib, cw_ticks ticks);
cw_ticks cw_rib_next_expiry(const cw_rib *rib);

/* The one rule on where Private Use and LocalNode may be named, for both directions. */
bool cw_rib_is_too_local(const cw_rib_peer *peer, const cw_pattern *pattern, const cw_eid *gateway);
