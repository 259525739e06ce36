/* All that a seed decides before its run: the network, its schedules, its traffic and its faults.
 */
#pragma once

#include "base/span.h"
#include "cla/settings_types.h"
#include "config/forwarding.h"
#include "fib/plan/plan.h"
#include "tests/sim/world.h"

enum {
    SIM_NODES = 30,
    SIM_WIRES = 96,
    SIM_FAULTS = 12,
    SIM_WINDOWS = 8,
    SIM_SERVICES = 2, /* each node's applications have services from 1 to this */
};

/* Most schedules last this long. So does the life of most bundles that have to arrive. */
#define SIM_HORIZON (2 * CW_HOUR)

typedef enum sim_kind {
    SIM_TREE,    /* static routes, ample stores, and traffic between any two nodes */
    SIM_MESH,    /* the same, but with loops, and each node is a domain that speaks DPP */
    SIM_TIGHT,   /* small stores. Traffic leads away from the root, so no two wait for each other */
    SIM_PLANNED, /* a mesh that is one domain, and is routed by its contact plan */
    SIM_FADES,   /* one busy BTPU link with `fade`, and a gap every few seconds */
    SIM_QUIET_WEEK, /* Earth, Moon and Mars, with light traffic */
    SIM_BACKLOG,    /* one link with more to send than its contacts carry, and no faults */
    SIM_CHAIN,      /* the same over several hops, each with a schedule of its own */
    SIM_BUSY_WEEK,  /* Earth, Moon and Mars, with more to send home than can get there */
    SIM_KINDS,
} sim_kind;

extern const char *const sim_kind_names[SIM_KINDS];

typedef enum sim_clock {
    SIM_CLOCK_RIGHT,
    SIM_CLOCK_UNSET,     /* it starts in 1970 at each boot */
    SIM_CLOCK_UNTRUSTED, /* it is off by years, and the operator has said so */
} sim_clock;

typedef struct sim_node_plan {
    size_t domain; /* the node that is its domain's gateway, which speaks DPP at any border */
    cw_config_store store;
    bool tight; /* its traffic may not fit its store */
    sim_clock clock;
    cw_duration disk_latency;
    bool reports;
    cw_window windows[SIM_WINDOWS]; /* in which its domain is advertised; with none, it always is */
    size_t window_count;
} sim_node_plan;

/* One direction of a wire. */
typedef struct sim_end_plan {
    size_t node;
    uint64_t queue;
    unsigned bulk_share;
    cw_contact *contacts; /* by the true wall clock */
    size_t contact_count, contact_capacity;
} sim_end_plan;

typedef struct sim_fade_plan {
    cw_duration fade, heartbeat; /* the link's settings */
    cw_ticks first_gap;
    cw_duration gap, period;
    bool overtaken;       /* a higher priority may make a bundle overrun its contact */
    bool limits_overhead; /* the link is busy, and has the manual's settings */
} sim_fade_plan;

/* The frames and the carrier of a btpu-frames link. */
typedef struct sim_frames_plan {
    cw_link_settings settings;
    char keys[320];       /* those that were set, for the trace */
    uint64_t tenant_rate; /* of another link on the same carrier, or 0 */
    cw_window tenancy;    /* in which that link has a backlog */
} sim_frames_plan;

typedef struct sim_wire_plan {
    sim_end_plan ends[2];
    bool tcpcl; /* or else a one-way BTPU link in each direction */
    uint64_t rate, max_bundle_size;
    cw_duration delay;
    cw_duration lifespan; /* no connection ever lasts longer */
    unsigned pdu_size, overhead, repeat, fec;
    bool fixed_size;
    bool whole_bundles;
    sim_fade_plan fade;
    sim_frames_plan *frames; /* or NULL. Their header and trailer count in `overhead` */
} sim_wire_plan;

typedef struct sim_bundle_plan {
    cw_ticks at;
    size_t from, to;
    unsigned service;
    bool dead_end; /* it is for a node behind `to`, which that cannot reach */
    bool hopeless; /* it may not be fragmented, and may be too large for its path */
    bool hurried;  /* its life may be too short */
    size_t size;
    uint64_t flags;
    cw_priority priority;
    cw_duration lifetime;
} sim_bundle_plan;

typedef enum sim_fault_kind {
    /* These are of a wire. */
    SIM_LOSE_FRAMES,
    SIM_REPEAT_FRAMES,
    SIM_REORDER_FRAMES,
    SIM_NOISE,  /* stray octets, wrong bits and partial frames */
    SIM_OUTAGE, /* a fade, or a broken connection that cannot be made again */
    SIM_FLAP_ROUTES,
    SIM_RELOAD,
    SIM_DISABLE, /* the operator takes one end or both out of service */

    /* These are of a node. */
    SIM_KILL,
    SIM_CUT_POWER,
    SIM_RESTART,
    SIM_SLOW_DISK,
    SIM_FULL_DISK,
    SIM_STEP_CLOCK,
    SIM_SET_CLOCK,
    SIM_NO_RECEIVER,
    SIM_FAULT_KINDS,
} sim_fault_kind;

extern const char *const sim_fault_names[SIM_FAULT_KINDS];

typedef struct sim_fault_plan {
    sim_fault_kind kind;
    size_t target;
    cw_window window;
} sim_fault_plan;

typedef enum sim_security_kind {
    SIM_UNSECURED,
    SIM_END_TO_END,    /* each node secures its own bundles, and accepts those for it */
    SIM_ACROSS_BORDER, /* the two ends of one wire secure all that crosses it, by rules for links */
} sim_security_kind;

typedef struct sim_security_plan {
    sim_security_kind kind;
    bool services[CW_SERVICES];
    bool wrap;
    bool relays_verify;
    bool rotates;  /* a reload or a restart changes the node's key */
    size_t border; /* the wire */
} sim_security_plan;

typedef struct sim_plan {
    sim_kind kind;
    sim_security_plan security;
    sim_node_plan nodes[SIM_NODES];
    sim_wire_plan wires[SIM_WIRES];
    sim_fault_plan faults[SIM_FAULTS];
    sim_bundle_plan *bundles;
    size_t node_count, wire_count, fault_count, bundle_count;
    bool by_contact_plan; /* each domain is routed by one; or else by static routes in a tree */
    cw_duration horizon, patrol_interval;
    cw_duration lateness; /* a process is woken up to this late */
    cw_ticks calm;        /* no fault lasts beyond this; with a backlog, the measuring ends here */
} sim_plan;

/* Node i is ipn:<SIM_FIRST_ALLOCATOR + i>.1, and its domain has that whole allocator. */
#define SIM_FIRST_ALLOCATOR 100

cw_eid sim_eid(size_t node, unsigned service);
cw_eid sim_destination(const sim_bundle_plan *bundle);
const char *sim_node_name(size_t node);

/* Returns a payload that no other bundle of the run has. It lasts as long as the process. */
cw_span sim_payload(const sim_plan *plan, const sim_bundle_plan *bundle);

/* Returns the bytes of bundles a second that a wire could carry, if only its framing took any. */
double sim_goodput(const sim_wire_plan *wire);

static inline bool sim_is_border(const sim_plan *plan, const sim_wire_plan *wire)
{
    return plan->nodes[wire->ends[0].node].domain != plan->nodes[wire->ends[1].node].domain;
}

/* Appends to the contacts of a wire's end. The times count from the start of the run. */
void sim_add_contact(sim_end_plan *end, cw_contact contact);

/* Returns the contacts of one domain, to be released with free(). */
cw_plan_contact *sim_contact_plan(const sim_plan *plan, size_t domain, size_t *count);

void sim_plan_print(const sim_plan *plan);
void sim_plan_free(sim_plan *plan);

static inline bool sim_plan_has_backlog(const sim_plan *plan)
{
    return plan->kind >= SIM_BACKLOG;
}
