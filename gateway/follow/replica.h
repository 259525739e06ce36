/*
 * A replica is a gateway's table and links, rebuilt from its sync messages. It does no I/O and
 * reads no clock.
 */
#pragma once

#include "base/table.h"
#include "gateway/follow/hop.h"
#include "gateway/follow/sync.h"

typedef struct cw_replica {
    cw_fib *fib;
    cw_table sources; /* These are the table's own sources, found by kind, state and name. */

    cw_sync_links links; /* Its node is null until the links have come. */
    cw_arena links_arena;
} cw_replica;

cw_replica *cw_replica_new(void);

/* Accepts NULL. */
void cw_replica_free(cw_replica *replica);

/* Each takes the body of a sync message. After a failure, all before the fault has been applied. */
bool cw_replica_set_links(cw_replica *replica, cw_span body, cw_error *error);
bool cw_replica_set_routes(cw_replica *replica, cw_span body, cw_error *error);

/* Works like cw_follower_route. `agent` may be the null EID. */
bool cw_replica_route(const cw_replica *replica, const cw_eid *agent, const cw_eid *destination,
                      cw_time time, uint64_t size, cw_follower_hop *hop);

/*
 * Returns the first time after `now` at which a window or a contact opens or closes, or CW_NEVER.
 */
cw_time cw_replica_next_boundary(cw_replica *replica, cw_time now);
