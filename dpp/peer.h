/*
 * A peer is a configured domain. It has its terms, the addresses that we dial, and one peering for
 * each speaker.
 */
#pragma once

#include "dpp/peering.h"
#include "dpp/status.h"

typedef struct cw_peer {
    cw_list node;
    cw_dpp_context *context;
    cw_domain domain;
    cw_peer_terms terms;
    cw_list targets;
    cw_error last_error;
    bool disabled;
    uint64_t earlier[CW_RIB_COUNTERS]; /* These add up the peerings that have ended. */
} cw_peer;

/* The peer does nothing until it is configured. */
cw_peer *cw_peer_new(cw_dpp_context *context, const cw_domain *domain);

/*
 * Applies this domain's entries in `settings`. The first sets the terms, and the keys of all are
 * accepted.
 */
void cw_peer_configure(cw_peer *peer, const cw_dpp_settings *settings);

/* A peer that is out of service has no peerings and no routes. Put back, it is dialled at once. */
void cw_peer_set_disabled(cw_peer *peer, bool disabled);

/* Ends its peerings with this Notification, drops its routes, and takes it off its list. */
void cw_peer_free(cw_peer *peer, cw_notification_code code, const char *cause);

/* Takes over an accepted peering that named this domain, and returns the terms for it. It
 * turns the peering down and returns NULL while the peer is out of service. */
const cw_peer_terms *cw_peer_adopt(cw_peer *peer, cw_peering *peering);

void cw_peer_report(const cw_peer *peer, void (*visit)(void *context, const cw_peer_status *status),
                    void *context);
