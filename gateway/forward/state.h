/* All that a forwarder knows. Others may read it, and change it only through forwarder.h. */
#pragma once

#include "bundle/security/nonces.h"
#include "gateway/forward/adjacency.h"
#include "gateway/forward/disk.h"
#include "gateway/forward/fragments.h"
#include "gateway/forward/ledger.h"
#include "gateway/forward/planner.h"
#include "gateway/forward/refused.h"
#include "gateway/forward/reporter.h"
#include "gateway/forward/seen.h"
#include "gateway/forward/sequence.h"

typedef struct cw_forwarder_host {
    void *context;

    /* Asks for cw_forwarder_work sooner than that last said. It must only schedule. */
    void (*wake)(void *context);

    /* Links call this as `done`. It sets the time, and calls cw_transmit_done. */
    void (*done)(cw_outgoing *outgoing, cw_outgoing_outcome outcome);

    cw_storage storage;

    /* Gives unpredictable bytes. Only source rules that encrypt or wrap keys need it. */
    void (*random)(void *out, size_t size);
} cw_forwarder_host;

/* An application's registration for an endpoint of this node. */
typedef struct cw_endpoint {
    cw_egress egress;
    cw_list node;
    cw_eid *eid;
    bool takes_ciphertext; /* the application sets this before it registers */
} cw_endpoint;

typedef struct cw_forwarder {
    cw_forwarder_settings settings;
    cw_forwarder_host host;
    const cw_fib *fib;
    cw_timeline timeline;
    uint32_t clock_steps;
    uint32_t configuration; /* rises with each change of the settings */

    cw_adjacencies adjacencies;
    cw_list endpoints;
    cw_sources sources;
    cw_flows flows;
    cw_planner planner;
    cw_fragments fragments;
    cw_disk disk;
    cw_heap expiries; /* of the bundles that did not leave at once */

    cw_ledger ledger;
    cw_reporter reporter;
    cw_seen *seen;
    cw_refused refused;
    cw_sequence sequence;
    cw_nonces nonces;
    int64_t last_id;
    bool has_held_ciphertext; /* so a new application may matter to more than its usual flows */

    /* When there is next work, in node time: of any kind, and of four kinds. */
    cw_time due;
    cw_time contacts_due, room_due, joining_due, outages_due;
    cw_time room_rests_until; /* bundles that await room are not looked at again before this */
    bool stopping;
} cw_forwarder;

static inline cw_time cw_forwarder_now(const cw_forwarder *forwarder)
{
    return forwarder->timeline.present.now;
}

static inline cw_time cw_forwarder_wall(const cw_forwarder *forwarder)
{
    return forwarder->timeline.present.clocks.wall;
}

static inline bool cw_forwarder_trusts_clock(const cw_forwarder *forwarder)
{
    return cw_wall_is_plausible(cw_forwarder_wall(forwarder), forwarder->settings.clock_untrusted);
}

static inline bool cw_forwarder_is_local(const cw_forwarder *forwarder, const cw_eid *eid)
{
    return cw_eid_same_node(&forwarder->settings.node, eid);
}

/* Makes sure that the host calls cw_forwarder_work by that time. */
static inline void cw_forwarder_plan(cw_forwarder *forwarder, cw_time when)
{
    if (when >= forwarder->due)
        return;
    forwarder->due = CW_ALWAYS;
    forwarder->host.wake(forwarder->host.context);
}

/* Routes, links or contacts have changed. This is cheap, and safe from anywhere. */
static inline void cw_forwarder_reroute(cw_forwarder *forwarder)
{
    forwarder->flows.generation++;
    cw_forwarder_plan(forwarder, CW_ALWAYS);
}

/* What was booked on the contact plan no longer holds. This too is cheap and safe. */
static inline void cw_forwarder_rebook(cw_forwarder *forwarder)
{
    forwarder->planner.epoch++;
    cw_forwarder_reroute(forwarder);
}
