/* The RIB has a peer for each established peering, and keeps the stale routes of lost ones. */
#pragma once

#include "dpp/rib/counters.h"
#include "dpp/rib/settings.h"

typedef struct cw_rib cw_rib;
typedef struct cw_rib_peer cw_rib_peer;

/* Call this when a peering is established. The whole table becomes due for export to the peer. */
cw_rib_peer *cw_rib_peer_open(cw_rib *rib, const cw_rib_peer_settings *settings);

/*
 * Frees the peer. Its routes stay as a last resort for `stale_time`, which may be 0; if the same
 * speaker comes back by then, what it announces takes their place. Its windows stay until they
 * end, or until the speaker has come back and not repeated them.
 */
void cw_rib_peer_close(cw_rib_peer *peer, cw_ticks ticks, cw_duration stale_time);

/* Drops what the domain's lost peerings left behind. */
void cw_rib_forget(cw_rib *rib, const char *domain);

typedef struct cw_rib_peer_status {
    size_t routes; /* This counts the routes from this speaker, including stale and denied ones. */
    size_t advertised; /* This counts the routes that the speaker holds from us. */
    uint64_t counters[CW_RIB_COUNTERS];
} cw_rib_peer_status;

cw_rib_peer_status cw_rib_peer_report(const cw_rib_peer *peer);

/* Returns how many routes are still held from the domain's lost peerings. */
size_t cw_rib_stale_routes(const cw_rib *rib, const char *domain);

/*
 * The first retires the stale routes that are due by `ticks`. CW_NEVER retires all. The second
 * returns when the next ones are due, or CW_NEVER.
 */
void cw_rib_expire_lost(cw_rib *rib, cw_ticks ticks);
cw_ticks cw_rib_next_expiry(const cw_rib *rib);

/*
 * Returns whether Private Use or LocalNode keeps this route from being exchanged with the peer.
 * Imports and exports share this rule.
 */
bool cw_rib_is_too_local(const cw_rib_peer *peer, const cw_pattern *pattern, const cw_eid *gateway);
