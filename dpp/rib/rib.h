/*
 * The RIB does DPP's routing. What peers announce goes into the forwarding table, and the table's
 * best paths go out to peers. It does no I/O and reads no clock.
 *
 * After `wake`, and when a deadline comes, the host calls cw_rib_work once each turn of its loop
 * until that returns false. It calls cw_rib_export likewise for each peer whose stream can take a
 * message, while cw_rib_export_pending.
 */
#pragma once

#include "dpp/messages.h"
#include "dpp/rib/host.h"
#include "dpp/rib/peer.h"
#include "dpp/rib/policy/policy.h"
#include "fib/plan/plan.h"

enum {
    CW_RIB_EXTRAS_MAX = 32,        /* A route may have this many unknown transitive attributes. */
    CW_RIB_EXTRAS_SIZE_MAX = 4096, /* Their values may total this many bytes. */
    CW_RIB_UPDATE_SIZE = 64 << 10, /* An exported update ends with the route that passes this. */
};

/* `fib` must outlive the RIB. */
cw_rib *cw_rib_new(cw_fib *fib, const cw_rib_settings *settings, const cw_rib_host *host);

/* Closes the peers that are left and retires all of the RIB's routes. Accepts NULL. */
void cw_rib_free(cw_rib *rib);

/* Replaces our own advertisements. Peers hear only of the difference. */
void cw_rib_advertise(cw_rib *rib, const cw_advertisement *advertisements, size_t count);

/*
 * Gives the plan for the advertisements that are `from_plan`, or NULL. It must last until the next
 * call. It is only read in cw_rib_work, which also renews the windows as time passes.
 */
void cw_rib_set_plan(cw_rib *rib, const cw_plan *plan);

/*
 * Copies the policy for every speaker of `domain`, now and later. Routes that are held, stale ones
 * too, are judged again by cw_rib_work, and peers hear only of the difference.
 */
void cw_rib_set_policy(cw_rib *rib, const char *domain, const cw_policy *policy);

/*
 * Call this when the node gains its first link or loses its last, and follow it with
 * cw_rib_advertise. Peers hear every route again, in place of the one with the old gateway.
 */
void cw_rib_set_controller(cw_rib *rib, bool controller);

/* Call this when `resolve` or `next_contact` may answer differently. */
void cw_rib_links_changed(cw_rib *rib);

/* Does about a millisecond of what is due, cw_fib_work included. Returns true if there is more. */
bool cw_rib_work(cw_rib *rib, cw_time now, cw_ticks ticks);

/* Returns how long until cw_rib_work is next due if nothing wakes the host, or CW_NEVER. */
cw_duration cw_rib_idle_time(cw_rib *rib, cw_time now, cw_ticks ticks);

/* A cursor records how far an update has been imported. It starts zeroed. */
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
 * Returns the next update, which counts as sent and lasts until the next export to any peer.
 * Returns NULL if this slice of the table held no news for the peer, though more may be pending.
 */
cw_route_update *cw_rib_export(cw_rib_peer *peer, cw_time now);
