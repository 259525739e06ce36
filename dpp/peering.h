/* A peering joins a session to its stream, its timer, DNS and the RIB. */
#pragma once

#include "dpp/context.h"
#include "dpp/dns/lookup.h"
#include "dpp/rate_limit.h"

typedef struct cw_peering cw_peering;

/* These are the terms on which a domain may peer. */
typedef struct cw_peer_terms {
    cw_dpp_handshake handshake;
    size_t max_routes;
    cw_public_key *keys; /* If there are any, they replace the keys in DNS. */
    size_t key_count;
    cw_dpp_tls tls;
    char *ca_path;
} cw_peer_terms;

/*
 * The owner of a peering gets these calls. `ended` comes exactly once, and may come from within any
 * call.
 */
typedef struct cw_peering_owner {
    /*
     * The far end has named its domain. Returns its terms, which must outlast the peering, or NULL
     * if it may not peer. It may give the peering another owner.
     */
    const cw_peer_terms *(*identified)(cw_peering *peering);

    /* The handshake is over. To turn the peering down, end its session. */
    void (*proved)(cw_peering *peering);

    /* After that, the far end has shown that it accepts our proof too. */
    void (*accepted)(cw_peering *peering);

    /*
     * The peering has ended, and its session holds the cause. It is off the list, and will soon be
     * freed.
     */
    void (*ended)(cw_peering *peering);
} cw_peering_owner;

struct cw_peering {
    const cw_peering_owner *owner;
    void *owner_context;
    cw_list node;
    cw_session session;
    cw_address address;
    cw_rib_peer *routes;            /* It is set while established. */
    cw_ticks established_at;        /* It is CW_NEVER until the peering is established. */
    bool accepted;                  /* The owner has had that call. */
    cw_rib_peer_status last_routes; /* It is set when an established peering ends. */

    cw_dpp_context *context;
    const cw_peer_terms *terms;
    cw_dpp_stream *stream; /* It is NULL once ended. */
    cw_svcb_lookup lookup;
    uv_timer_t timer;
    cw_list queued;
    cw_rate_limit rate_limit;
    bool paused, importing;
    /* This is the piece of an update that the RIB has yet to finish importing. */
    const cw_route_update *piece;
    cw_rib_cursor cursor;
};

/* Both put the peering on the context's list. The owner hears nothing before they return. */
cw_peering *cw_peering_accept(cw_dpp_context *context, cw_dpp_stream *stream,
                              const cw_peering_owner *owner, void *owner_context);
cw_peering *cw_peering_dial(cw_dpp_context *context, const cw_address *literal,
                            const cw_domain *domain, const cw_peer_terms *terms,
                            const cw_peering_owner *owner, void *owner_context);

/* Tells the peer why and ends the peering. */
void cw_peering_end(cw_peering *peering, cw_notification_code code, const char *cause);

/* Makes every peering import and export, a slice each turn of the loop, until none has more. */
void cw_peerings_wake(cw_dpp_context *context);
