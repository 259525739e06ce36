/*
 * Decides where and when to dial one configured peer. A round tries each of its addresses in turn,
 * from the settings or from its SVCB records; rounds are spaced by a jittered back-off.
 */
#pragma once

#include "dpp/context.h"

typedef struct cw_dialer cw_dialer;

/* These are called only from the loop. */
typedef struct cw_dialer_events {
    /* Returning false leaves the dialer idle until cw_dialer_again. */
    bool (*wanted)(void *context);

    /* After this call the dialer is idle until cw_dialer_next or cw_dialer_again. */
    void (*dial)(void *context, const cw_address *literal);

    void (*failed)(void *context, const char *cause);
} cw_dialer_events;

/* The first round starts at once. An unset `address` means the domain's SVCB records. */
cw_dialer *cw_dialer_new(cw_dpp_context *speaker, const cw_domain *domain,
                         const cw_address *address, const cw_dialer_events *events, void *context);
void cw_dialer_close(cw_dialer *dialer);

/* Continues the round with its next address, after the last one failed. */
void cw_dialer_next(cw_dialer *dialer);

/*
 * Schedules a new round, unless one is due or under way. `uptime` is that of the peering that was
 * lost: a long one starts the back-off afresh.
 */
void cw_dialer_again(cw_dialer *dialer, cw_duration uptime);
