/* The state of one peer, as a speaker reports it. */
#pragma once

#include "dpp/rib/peer.h"

/* The strings last until the visit returns. Whatever came from the peer is already escaped. */
typedef struct cw_peer_status {
    const char *domain;
    const char *state;   /* "idle", "listening", "connecting", "handshake" or "established" */
    const char *address; /* of the far end, or "" */
    const char *speaker; /* the node ID that the far end gave, or "" */
    bool tls;
    cw_rib_peer_status rib;        /* with no peering, only the routes that lost ones left */
    cw_duration uptime, hold_time; /* 0 unless established */
    const char *last_error;        /* why the last attempt or peering ended, or "" */
} cw_peer_status;
