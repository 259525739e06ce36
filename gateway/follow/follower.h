/*
 * A follower keeps a copy of a running gateway's table up to date, for the plugins' route feeders.
 * Its library, cw_follower, needs no gRPC. This header is not installed.
 *
 *     while (running)
 *         if (cw_follower_wait(follower, CW_SECOND))
 *             bring the agent up to date, with cw_fib_walk and cw_follower_route;
 *
 * While the gateway is away the last table stays, and its windows still open and close. A new
 * snapshot replaces it only once it is whole. One thread at a time may use a follower.
 */
#pragma once

#include "gateway/follow/hop.h"

typedef struct cw_follower cw_follower;

/*
 * Fails only if the gateway's settings file is bad; the gateway need not be running. `agent` is the
 * node that is fed, and is copied; it may be NULL if that is not known.
 */
cw_follower *cw_follower_open(const char *settings_path, const cw_eid *agent, cw_error *error);

/* Accepts NULL. */
void cw_follower_close(cw_follower *follower);

/*
 * Connects, reads and clears up for a bounded time, and never blocks. Returns true if
 * cw_follower_route may now answer differently: routes or links changed, or a window or contact
 * opened or closed.
 */
bool cw_follower_work(cw_follower *follower);

/*
 * These are for the caller's own poll. Call cw_follower_work when the descriptor is readable, or
 * after the idle time. The descriptor changes, and may be -1.
 */
int cw_follower_descriptor(const cw_follower *follower);
cw_duration cw_follower_idle_time(const cw_follower *follower);

/* Polls the descriptor for at most `limit` or until a signal, then calls cw_follower_work. */
bool cw_follower_wait(cw_follower *follower, cw_duration limit);

/*
 * Returns NULL until the first snapshot is whole. The table and all that points into it last until
 * the next cw_follower_work.
 */
const cw_fib *cw_follower_table(const cw_follower *follower);

/* Returns whether the table comes from a gateway that is still connected. */
bool cw_follower_is_current(const cw_follower *follower);

/*
 * Finds the gateway's choice for a bundle of `size` (0 fits everywhere) at `time`, with its links
 * up or down as they are now. Once there is a table, `hop` is filled either way. Returns false with
 * no route, or if that leads back to the agent; `hop->match.verdict` is CW_FIB_CHOSEN only in the
 * latter case.
 */
bool cw_follower_route(const cw_follower *follower, const cw_eid *destination, cw_time time,
                       uint64_t size, cw_follower_hop *hop);
