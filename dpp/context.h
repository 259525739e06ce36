/* The parts of one speaker share this state. */
#pragma once

#include "base/list.h"
#include "dns/resolver.h"
#include "dpp/rib/rib.h"
#include "dpp/session/session.h"
#include "dpp/transport/transport.h"

typedef struct cw_dpp_context {
    uv_loop_t *loop;
    cw_session_self self;
    cw_dpp_dns_settings dns;
    cw_duration stale_time;
    uint64_t message_rate;
    cw_tls *tls;
    cw_resolver *resolver;
    cw_transport *transport;
    cw_rib *rib;
    cw_list peerings;   /* The oldest comes first. */
    cw_list work_queue; /* The worker has yet to visit these peerings in this round. */
    bool round_wanted;
    uv_idle_t worker; /* It runs while a peering has routes to import or export. */
} cw_dpp_context;
