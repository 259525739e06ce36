/*
 * Chooses a next hop for each of uD3TN's bundles, from a gateway's routes and uD3TN's own links.
 * uD3TN's table holds only exact node IDs, so patterns and windows are settled here. It does no
 * I/O.
 */
#pragma once

#include "gateway/follow/follower.h"
#include "plugins/ud3tn/feed/aap2.h"

enum {
    CW_UD3TN_NEIGHBORS_MAX = 4096,
    CW_UD3TN_ATTEMPTS_MAX = 3,     /* One bundle is offered to at most this many next hops. */
    CW_UD3TN_FRAGMENTS_MAX = 4096, /* One bundle becomes at most this many fragments. */
};

/* This is the result of looking one bundle up in the gateway's table. */
typedef struct cw_ud3tn_advice {
    const cw_fib *table; /* It is NULL until there is one, and then the rest means nothing. */
    cw_time time;
    bool found; /* These two are the results of cw_follower_route. */
    cw_follower_hop hop;
} cw_ud3tn_advice;

typedef struct cw_ud3tn_dispatcher cw_ud3tn_dispatcher;

cw_ud3tn_dispatcher *cw_ud3tn_dispatcher_new(void);
void cw_ud3tn_dispatcher_free(cw_ud3tn_dispatcher *dispatcher);

/* Takes note of a link message. A node that is not an ipn or dtn EID is ignored. */
void cw_ud3tn_dispatcher_link(cw_ud3tn_dispatcher *dispatcher, const cw_aap2_message *link);
bool cw_ud3tn_dispatcher_is_up(const cw_ud3tn_dispatcher *dispatcher, const cw_eid *node);

/* Forgets the links. Call this when uD3TN has gone. */
void cw_ud3tn_dispatcher_reset(cw_ud3tn_dispatcher *dispatcher);

/*
 * The plan lasts until a reset. A bundle that failed goes only to a node that it has not tried. A
 * route whose next hop uD3TN has no link to is logged, the first time that a bundle needs it.
 */
cw_aap2_plan cw_ud3tn_dispatch(cw_ud3tn_dispatcher *dispatcher, const cw_aap2_event *event,
                               const cw_ud3tn_advice *advice);
