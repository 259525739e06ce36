/* What the operator tells the RIB. Whoever takes one of these copies what it needs. */
#pragma once

#include "base/clock.h"
#include "eid/pattern.h"

enum {
    CW_RIB_PATH_MAX = 64 /* domains in an AD_PATH */
};

/* Patterns that our own domain answers for. */
typedef struct cw_advertisement {
    const cw_pattern *patterns;
    size_t pattern_count;
    uint32_t metric;
    cw_eid gateway;           /* null for this node */
    cw_window window;         /* {CW_ALWAYS, CW_NEVER} unless it is scheduled */
    uint64_t bandwidth;       /* bits per second; 0 to say nothing */
    uint64_t max_bundle_size; /* 0 to say nothing */
} cw_advertisement;

typedef struct cw_rib_settings {
    const char *domain;
    cw_eid node;     /* the gateway that we name in what we advertise */
    bool controller; /* there are no links: every gateway counts as reachable, and we are none */
} cw_rib_settings;

typedef struct cw_rib_peer_settings {
    const char *domain;  /* as proved; our own makes the peer internal */
    const char *speaker; /* its speaker_node_id, which may be empty */
    const char *ad_id;   /* its local_ad_id as sent, for the default gateway; NULL means `domain` */
    bool extensions;     /* it sent a bound nonce, so it reads ranges and ipn:* */
    size_t max_routes;   /* 0 for no limit */
} cw_rib_peer_settings;
