/* These are the functions that the RIB needs from the program that runs it. */
#pragma once

#include "fib/lookup.h"

typedef struct cw_rib_host {
    void *context;

    /*
     * Signals that there may be work or exports. It is called often and from within any RIB call,
     * so it must only schedule work.
     */
    void (*wake)(void *context);

    /*
     * This resolves gateways as in a lookup. A controller needs no such function. A route whose
     * link is waiting is still advertised, since its bundles can wait too.
     */
    cw_fib_resolve_fn *resolve;
    void *resolve_context;
    cw_fib_contact_fn *next_contact; /* It gets `resolve_context`, and may be NULL. */
} cw_rib_host;
