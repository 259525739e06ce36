/* What the operator has told the forwarder. Whatever these point to must last until they change. */
#pragma once

#include "base/clock.h"
#include "config/forwarding.h"
#include "eid/wire.h"
#include "fib/plan/plan.h"

typedef struct cw_forwarder_settings {
    cw_eid node;
    uint64_t max_bundle_size;
    bool clock_untrusted;
    cw_config_store store;
    cw_config_patterns two_element_destinations;
    const cw_config_priority *priorities;
    size_t priority_count;
    cw_config_security security;
    uint64_t reports_per_second; /* 0 turns status reports off */

    /* Only its contacts between other nodes count. This node's are those of its links. */
    const cw_plan_contact *plan;
    size_t plan_count;
} cw_forwarder_settings;

typedef struct cw_adjacency_settings {
    const char *name;
    cw_eid neighbor;    /* null if it is not known */
    const char *domain; /* of the far end, or NULL */
    bool sends, border, allow_unprotected_primary;
    bool whole_bundles; /* the neighbor takes no fragments */
    bool disabled;      /* it is out of service, and so has no contact */
    cw_ipn_encoding ipn_encoding;
    uint64_t rate;              /* in bit/s; 0 if there is no limit */
    uint64_t queue;             /* bytes held in memory for each priority */
    unsigned bulk_share;        /* the percentage of bytes that bulk gets at least */
    const cw_contact *contacts; /* in order, and never overlapping; none means always */
    size_t contact_count;
} cw_adjacency_settings;
