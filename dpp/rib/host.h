/* These are the functions that the RIB needs from the program that runs it. */
#pragma once

#include "fib/lookup.h"

typedef struct cw_rib_host {
    void *context;

    /* There may be work or exports. It comes often and from within any call: only schedule. */
    void (*wake)(void *context);

    /*
     * As for a lookup, with a context of its own; a controller needs none. A route whose link is
     * waiting is still advertised, since its bundles can wait too.
     */
    cw_fib_resolve_fn *resolve;
    void *resolve_context;
} cw_rib_host;
