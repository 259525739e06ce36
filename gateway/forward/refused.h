/*
 * A bundle with no room here may start to leave as fragments, and then be left with its sender
 * after all. This keeps how far the latest of those got, so that each goes on when it comes again.
 */
#pragma once

#include "gateway/forward/held.h"

typedef struct cw_refused {
    size_t count; /* of all that were ever kept */
    struct cw_refused_bundle {
        cw_fingerprint fingerprint;
        cw_ranges sent;
        uint32_t seal;
    } bundles[8];
} cw_refused;

void cw_refused_keep(cw_refused *refused, cw_fingerprint fingerprint, const cw_progress *progress);

/* Returns what was kept of the bundle, or NULL. The caller frees its `sent` when done with it. */
struct cw_refused_bundle *cw_refused_find(cw_refused *refused, cw_fingerprint fingerprint);

void cw_refused_free(cw_refused *refused);
