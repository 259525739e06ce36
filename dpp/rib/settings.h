/* These are the RIB's settings. A function that takes one copies what it needs. */
#pragma once

#include "base/clock.h"
#include "eid/pattern.h"

enum {
    CW_RIB_PATH_MAX = 64 /* An AD_PATH has at most this many domains. */
};

/* An advertisement lists patterns that our own domain answers for. */
typedef struct cw_advertisement {
    const cw_pattern *patterns;
    size_t pattern_count;
    uint32_t metric;
    cw_eid gateway;           /* It is null for this node. */
    cw_window window;         /* It is {CW_ALWAYS, CW_NEVER} unless it is scheduled. */
    uint64_t bandwidth;       /* It is in bits per second. 0 leaves the attribute out. */
    uint64_t max_bundle_size; /* 0 leaves the attribute out. */
    bool from_plan; /* Its patterns are ipn, and each node of the plan in them gets windows. */
} cw_advertisement;

typedef struct cw_rib_settings {
    const char *domain;
    cw_eid node; /* It is the gateway that we name in what we advertise. */
    /* A controller has no links. Every gateway counts as reachable, and it is not one itself. */
    bool controller;
} cw_rib_settings;

typedef struct cw_rib_peer_settings {
    const char *domain;  /* This is the proved domain. Our own domain makes the peer internal. */
    const char *speaker; /* It is its speaker_node_id, which may be empty. */
    /* This is its local_ad_id, which gives the default gateway. NULL means `domain`. */
    const char *ad_id;
    bool extensions;   /* It sent a bound nonce, so it reads ranges and ipn:*. */
    size_t max_routes; /* It is 0 for no limit. */
} cw_rib_peer_settings;
