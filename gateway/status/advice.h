/* Says why bundles for a destination cannot get there. `send`, `route` and `status` all ask. */
#pragma once

#include "gateway/gateway.h"

typedef struct cw_advice {
    bool too_late; /* There is a route, but the bundle expires first. */
    bool obvious;  /* It adds nothing to what `route` says anyway. */
    cw_error cause, fix;
} cw_advice;

/*
 * Returns false if a bundle that expires at that wall time has a fair chance. A link that is merely
 * down gives it one.
 */
bool cw_advise(const cw_gateway *gateway, const cw_eid *destination, cw_time expires,
               cw_advice *advice);
