/*
 * The bundle protocol agent. It does no I/O, reads no clock and draws no random number. Its host
 * sets the time before each event, and supplies links, a store and applications.
 *
 *     link, app ---> admit.c ---> lifecycle.c ---> transmit.c ---> link, app
 *                                  |   |   |          |
 *                         next_hop.c disk.c egress.c  schedule.c
 */
#pragma once

#include "gateway/forward/admit.h"
#include "gateway/forward/lifecycle.h"
#include "gateway/forward/links.h"
#include "gateway/forward/next_hop.h"
#include "gateway/forward/origin.h"
#include "gateway/forward/transmit.h"

/*
 * Next give it the stored bundles with cw_admit_restored, and then start it. `fib` must outlast it.
 * `random` must differ in each run, since it keeps bundle IDs from repeating.
 */
void cw_forwarder_init(cw_forwarder *forwarder, const cw_forwarder_settings *settings,
                       const cw_forwarder_host *host, const cw_fib *fib, uint64_t random);

/* `anchor` is the store's, or NULL if it has none. `boot` is as in a cw_anchor. */
void cw_forwarder_start(cw_forwarder *forwarder, const cw_anchor *anchor, cw_instant clocks,
                        uint64_t boot);

/* The node must stay the same. */
void cw_forwarder_configure(cw_forwarder *forwarder, const cw_forwarder_settings *settings);

void cw_forwarder_set_time(cw_forwarder *forwarder, cw_instant clocks);

/*
 * Does a slice of the work that is due. Returns the uptime at which to call it again, which is
 * CW_ALWAYS if there is more now, and CW_NEVER if only an event can bring any.
 */
cw_ticks cw_forwarder_work(cw_forwarder *forwarder);

/* The store has done the batch that it was given. */
void cw_forwarder_batch_done(cw_forwarder *forwarder);

/* Reads a saved bundle for the operator, and calls `done` later. */
void cw_forwarder_read(cw_forwarder *forwarder, const cw_held *held, cw_read_fn *done,
                       void *context);

/* Bundles go to the first that registers an EID, and any others wait their turn. It is copied. */
void cw_forwarder_register(cw_forwarder *forwarder, cw_endpoint *endpoint, const cw_eid *eid,
                           void (*wake)(cw_egress *egress));
void cw_forwarder_unregister(cw_forwarder *forwarder, cw_endpoint *endpoint);

/*
 * From now on every bundle is saved, whatever the limits. The host closes its links and endpoints,
 * and goes on calling cw_forwarder_work until the forwarder has stopped.
 */
void cw_forwarder_stop(cw_forwarder *forwarder);
bool cw_forwarder_has_stopped(const cw_forwarder *forwarder);

/* Links and endpoints must be closed, and the store must have no batch. Unsaved bundles are lost.
 */
void cw_forwarder_free(cw_forwarder *forwarder);
