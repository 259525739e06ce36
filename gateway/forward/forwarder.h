/*
 * The bundle protocol agent. A bundle passes through these files in order:
 *
 *     port -> intake -> lane -> outlet -> departure -> port
 *                        | ^        \-> endpoint, echo, reassembler
 *                        v |
 *                       store
 */
#pragma once

#include "gateway/forward/backlog.h"
#include "gateway/forward/echo.h"
#include "gateway/forward/ports.h"
#include "gateway/forward/reassembler.h"
#include "gateway/forward/reporter.h"
#include "gateway/forward/seen.h"
#include "gateway/forward/sequence.h"
#include "gateway/forward/throttle.h"

struct cw_forwarder {
    uv_loop_t *loop;
    const cw_config *config;
    cw_fib *fib;
    cw_store *store;

    cw_ledger ledger;
    cw_backlog backlog;
    cw_ports ports;
    cw_list endpoints;
    cw_echo echo;
    cw_reassembler reassembler;
    cw_reporter reporter;
    cw_seen *seen;

    int64_t last_id;
    cw_sequence sequence;
    cw_throttle throttle;
    cw_list held_senders; /* those that wait for the store */
    cw_list lingering;    /* records that are only in memory, oldest first */
    uv_timer_t linger_timer;

    bool stopping;
    void (*stopped)(void *context);
    void *stop_context;
};

/*
 * Restores the store and opens the links. `forwarder` starts zeroed, and it, `config` and `fib`
 * last until the loop has ended. After a failure, stop it all the same.
 */
bool cw_forwarder_start(cw_forwarder *forwarder, uv_loop_t *loop, const cw_config *config,
                        cw_fib *fib, cw_error *error);

/* Takes the settings whose links `plan` has opened. */
void cw_forwarder_reconfigure(cw_forwarder *forwarder, cw_ports_plan *plan);

/*
 * Closes the links, saves every bundle, tells their senders, and calls `stopped`. The caller has
 * closed its own endpoints and creates no more bundles.
 */
void cw_forwarder_stop(cw_forwarder *forwarder, void (*stopped)(void *context), void *context);

static inline bool cw_forwarder_is_local(const cw_forwarder *forwarder, const cw_eid *eid)
{
    return cw_eid_same_node(&forwarder->config->node, eid);
}
