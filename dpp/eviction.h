/*
 * Chooses which unauthenticated connection to evict: the oldest one from the host that has the
 * most. Silent callers then push out one another, and not a peer that calls from elsewhere.
 */
#pragma once

#include <stddef.h>

/* When zeroed, it is empty. */
typedef struct cw_eviction {
    struct cw_eviction_candidate *candidates;
    size_t count, capacity;
} cw_eviction;

/* Add the oldest first. `host` is not copied. */
void cw_eviction_add(cw_eviction *eviction, const char *host, void *connection);

/* Returns NULL if it is empty. */
void *cw_eviction_pick(const cw_eviction *eviction);

void cw_eviction_free(cw_eviction *eviction);
