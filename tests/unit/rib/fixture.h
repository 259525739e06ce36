/*
 * In this fixture, a RIB's peers exchange updates as text. Every update passes through its packed
 * form. An update is items with "; " between them, and an item is words:
 *
 *     +ipn:1.* path=b,c metric=5 via=ipn:2.1.0 from=10 until=20 rate=9600 size=500 keep=7:hello
 *     -ipn:1.* from=10
 *
 * Times are in seconds. "keep" is a transitive unknown attribute, and "shed" one that is not.
 * "held=30" and "stale" are our private attributes.
 */
#pragma once

#include "dpp/rib/rib.h"
#include "dpp/rib/wire.h"
#include "tests/unit/support/test.h"

enum {
    FIXTURE_MESH = 1000 /* Node 1 of each allocator from here on has a link that is never cut. */
};

typedef struct router_pass {
    uint32_t allocator;
    cw_contact contact;
} router_pass;

/*
 * Node 1 of allocators 1 to 99 has a link, as has dtn://b/; allocator 50's carries 1000 bits a
 * second and bundles of up to 500 bytes, and allocator 51's is waiting. A link's handle is
 * &cut[allocator], which is set to true to take the link away.
 */
typedef struct router {
    cw_fib *fib;
    cw_rib *rib;
    bool cut[100];
    bool in_transit; /* This selects the kind of lookup. */
    cw_time now;     /* This also serves as its ticks. */
    size_t wakes;
    router_pass *passes;
    size_t pass_count;
} router;

void router_open(router *self, const char *domain, const char *node, bool controller);
void router_close(router *self);

/* Gives the link to an allocator its next contact, in seconds. A link with none is always open. */
void router_add_contact(router *self, uint32_t allocator, cw_time from, cw_time until,
                        cw_duration delay);

void router_work(router *self);
void router_advertise(router *self, const char *items);
void router_add(router *self, cw_route_kind kind, const char *to, const char *gateway);
bool router_lookup(router *self, const char *destination, cw_fib_match *match);

/* Returns the gateway chosen, or why there is none. */
const char *router_route(router *self, const char *destination);

/* Opens a peer that reads our extensions. */
cw_rib_peer *router_peer(router *self, const char *domain);

void deliver(cw_rib_peer *peer, const cw_route_update *update);
void tell(cw_rib_peer *peer, const char *items);

/* Returns all that is due to the peer, once the router has done its work. */
const char *hear(router *self, cw_rib_peer *peer);

#define assert_count(peer, counter, count) \
    ck_assert_uint_eq(cw_rib_peer_report(peer).counters[counter], count)
