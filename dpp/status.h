/* A speaker reports the state of each peer in this form. */
#pragma once

#include "dpp/rib/peer.h"

/* The strings last until the visit returns. Whatever came from the peer is already escaped. */
typedef struct cw_peer_status {
    const char *domain;
    /* It is "idle", "listening", "connecting", "handshake", "established" or "disabled". */
    const char *state;
    const char *address; /* This is the far end's address, or "". */
    const char *speaker; /* It is the node ID that the far end gave, or "". */
    bool tls;
    /* Without a peering, it counts only the routes that lost peerings left. */
    cw_rib_peer_status rib;
    /* These count the domain's peerings that have ended. Only its first status has them. */
    uint64_t earlier[CW_RIB_COUNTERS];
    cw_duration uptime, hold_time; /* Both are 0 unless established. */
    const char *last_error;        /* It is why the last attempt or peering ended, or "". */
} cw_peer_status;
