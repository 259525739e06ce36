/*
 * A carrier is a complete BTPU link over UDP or Ethernet, for a host with threads of its own.
 *
 * A carrier runs on one thread of its own, where every signal is blocked and every callback is
 * made. Any thread may call anything here, callbacks included. A callback that blocks stalls the
 * link, and calls from one never wait. Timeouts are in milliseconds: 0 does not wait, and
 * CW_FOREVER has no limit.
 *
 * A carrier sends to one address and hears any number of senders. For many destinations, open one
 * carrier with CW_RECEIVE and one with CW_SEND for each.
 */
#ifndef CAUSEWAY_CARRIER_H
#define CAUSEWAY_CARRIER_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

#define CW_FOREVER (-1)

typedef struct cw_carrier cw_carrier;

typedef enum cw_result {
    CW_OK,
    CW_TIMED_OUT, /* The queue is still full, or nothing has arrived. */
    CW_STOPPED,
    CW_FAILED /* The call can never succeed; `problem` says why. */
} cw_result;

typedef struct cw_carrier_host {
    size_t struct_size;

    /*
     * CW_SEND ignores the options for receiving, and CW_RECEIVE those for sending. 0 does all that
     * the options allow.
     */
    unsigned directions;

    /*
     * These limit the unfinished bundles of each urgency. The defaults are 16 MiB and 1024 bundles.
     * An empty queue takes a bundle of any size.
     */
    size_t send_bytes, send_bundles;

    /*
     * This limits the bundles that wait for the host. The default is 256 MiB, and one bundle of any
     * size always fits. A one-way sender cannot be slowed, so further bundles are dropped, logged
     * and counted as `bundles_overflowed`.
     */
    size_t receive_bytes;

    void *context;

    /* This is optional. Without it, take bundles with cw_carrier_receive. */
    cw_arrival_fn *arrived;

    /*
     * This is optional. It is called when sending becomes possible or impossible. See
     * cw_carrier_is_up.
     */
    void (*changed)(void *context, bool up);
} cw_carrier_host;

/*
 * Copies both arguments; `host` may be NULL. It fails for what the operator must fix, such as a
 * port in use. What may heal by itself, such as an unplugged cable, leaves the carrier down.
 * Callbacks may begin before it returns.
 */
CW_API cw_carrier *cw_carrier_open(const cw_options *options, const cw_carrier_host *host,
                                   cw_problem *problem);

/*
 * Queues a bundle, waiting for room if need be. Only after CW_OK is `done` called. An empty or
 * oversized bundle is CW_FAILED. While the carrier is down, queued bundles wait; those that were
 * leaving when it went down are returned.
 */
CW_API cw_result cw_carrier_send(cw_carrier *carrier, const cw_shipment *shipment, int timeout,
                                 cw_problem *problem);

/* Waits until every accepted bundle has had its outcome, whichever that is. */
CW_API cw_result cw_carrier_flush(cw_carrier *carrier, int timeout);

/* Soon returns the bundles accepted so far that have not left, and cancels those under way. */
CW_API void cw_carrier_recall(cw_carrier *carrier);

/*
 * Gives the next bundle, for the caller to free. After a stop it first gives those that were
 * waiting.
 */
CW_API cw_result cw_carrier_receive(cw_carrier *carrier, cw_arrival **arrival, int timeout,
                                    cw_problem *problem);

/* While held, bundles wait instead of going to `arrived`. One call may be under way already. */
CW_API void cw_carrier_hold(cw_carrier *carrier, bool held);

/* Returns whether bundles can leave now, and if not, why. */
CW_API bool cw_carrier_is_up(cw_carrier *carrier, cw_problem *why_not);

/* Reports every counter on the caller's thread. After a stop they keep their last values. */
CW_API void cw_carrier_count(cw_carrier *carrier, cw_counter_fn *report, void *context);

/*
 * Begins to close the sockets, return all unsent bundles and end every wait with CW_STOPPED. It
 * may be repeated, and called from a signal handler. Bundles that wait for a repair still arrive.
 */
CW_API void cw_carrier_stop(cw_carrier *carrier);

/*
 * Stops, waits for the last callback, and frees the carrier. If other threads use it, stop it and
 * let them finish first. From a callback it returns at once, and the outcomes that are owed follow.
 * Accepts NULL.
 */
CW_API void cw_carrier_close(cw_carrier *carrier);

#ifdef __cplusplus
}
#endif

#endif
