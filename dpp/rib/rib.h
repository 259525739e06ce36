/*
 * DPP's routing: what peers announce goes into the forwarding table, and the table's best paths go
 * out to peers. It does no I/O and reads no clock.
 *
 * After `wake`, and when a deadline comes, the host calls cw_rib_work once each turn of its loop
 * until that returns false. It calls cw_rib_export likewise for each peer whose stream can take a
 * message, while cw_rib_export_pending.
 */
#pragma once

#include "dpp/messages.h"
#include "dpp/rib/policy/policy.h"
#include "dpp/rib/settings.h"
#include "fib/lookup.h"

enum {
    CW_RIB_EXTRAS_MAX = 32,        /* unknown transitive attributes of a route */
    CW_RIB_EXTRAS_SIZE_MAX = 4096, /* and the bytes of their values together */
    CW_RIB_UPDATE_SIZE = 64 << 10, /* an exported update ends with the route that passes this */
};

typedef struct cw_rib cw_rib;
typedef struct cw_rib_peer cw_rib_peer;

typedef struct cw_rib_host {
    void *context;

    /* There may be work or exports. It comes often and from within any call: only schedule. */
    void (*wake)(void *context);

    /*
     * As for a lookup, with a context of its own; a controller needs none. A route whose link is
     * waiting is still advertised, since its bundles can wait too.
     */
    cw_fib_resolve_fn *resolve;
    void *resolve_context;
} cw_rib_host;

/* `fib` must outlive the RIB. */
cw_rib *cw_rib_new(cw_fib *fib, const cw_rib_settings *settings, const cw_rib_host *host);

/* Closes the peers that are left and retires all of the RIB's routes. Accepts NULL. */
void cw_rib_free(cw_rib *rib);

/* Replaces our own advertisements. Peers hear only of the difference. */
void cw_rib_advertise(cw_rib *rib, const cw_advertisement *advertisements, size_t count);

/*
 * Copies the policy for every speaker of `domain`, now and later. Routes that are held, stale ones
 * too, are judged again by cw_rib_work, and peers hear only of the difference.
 */
void cw_rib_set_policy(cw_rib *rib, const char *domain, const cw_policy *policy);

/*
 * For a node that gains its first link or loses its last; follow it with cw_rib_advertise. Peers
 * hear every route again, in place of the one with the old gateway.
 */
void cw_rib_set_controller(cw_rib *rib, bool controller);

/* `resolve` may now answer differently. */
void cw_rib_links_changed(cw_rib *rib);

/* Does about a millisecond of what is due, cw_fib_work included. True if there is more. */
bool cw_rib_work(cw_rib *rib, cw_time now, cw_ticks ticks);

/* How long until cw_rib_work is next due if nothing wakes the host, or CW_NEVER. */
cw_duration cw_rib_idle_time(cw_rib *rib, cw_time now, cw_ticks ticks);

/* For a peering that is established. The whole table becomes due for export to it. */
cw_rib_peer *cw_rib_peer_open(cw_rib *rib, const cw_rib_peer_settings *settings);

/*
 * Frees the peer. Its routes stay as a last resort for `stale_time`, which may be 0; if the same
 * speaker comes back by then, what it announces takes their place.
 */
void cw_rib_peer_close(cw_rib_peer *peer, cw_ticks ticks, cw_duration stale_time);

/* Drops what the domain's lost peerings left behind. */
void cw_rib_forget(cw_rib *rib, const char *domain);

/* How far an update has been imported. It starts zeroed. */
typedef struct cw_rib_cursor {
    size_t item, pattern;
} cw_rib_cursor;

/*
 * Imports about a millisecond's worth of `update`, and returns true once all of it is in; until
 * then call it again with the same update and cursor. Bad routes are dropped, counted and logged.
 */
bool cw_rib_import(cw_rib_peer *peer, const cw_route_update *update, cw_rib_cursor *cursor);

bool cw_rib_export_pending(const cw_rib_peer *peer);

/*
 * The next update, which counts as sent and lasts until the next export to any peer. NULL if this
 * slice of the table held no news for the peer, though more may be pending.
 */
cw_route_update *cw_rib_export(cw_rib_peer *peer, cw_time now);

/* Each counts routes, and only ever rises. */
typedef enum cw_rib_counter {
    CW_RIB_ACCEPTED,
    CW_RIB_DENIED, /* by import policy: held, but not used */
    CW_RIB_WITHDRAWN,
    CW_RIB_LOOPED,      /* dropped: our domain is in the path */
    CW_RIB_BAD_PATTERN, /* dropped, as are the next four */
    CW_RIB_BAD_PATH,
    CW_RIB_BAD_ATTRIBUTE,
    CW_RIB_DOMAIN_LOCAL, /* a Private Use or LocalNode pattern or gateway */
    CW_RIB_OVER_LIMIT,   /* max_routes, or CW_FIB_CROWD_MAX */
    CW_RIB_SENT,
    CW_RIB_SENT_WITHDRAWN,
    CW_RIB_WITHHELD_EXTENSION, /* not sent: the peer cannot read the pattern */
    CW_RIB_WITHHELD_LOCAL,     /* not sent: Private Use or LocalNode */
    CW_RIB_WITHHELD_POLICY,    /* not sent: export policy, or no transit */
    CW_RIB_COUNTERS,
} cw_rib_counter;

/* In snake_case, as users see them in JSON and metrics. */
extern const char *const cw_rib_counter_names[CW_RIB_COUNTERS];

typedef struct cw_rib_peer_status {
    size_t routes;     /* held from this speaker, stale and denied ones included */
    size_t advertised; /* held by it from us */
    uint64_t counters[CW_RIB_COUNTERS];
} cw_rib_peer_status;

cw_rib_peer_status cw_rib_peer_report(const cw_rib_peer *peer);

/* How many routes are still held from the domain's lost peerings. */
size_t cw_rib_stale_routes(const cw_rib *rib, const char *domain);
