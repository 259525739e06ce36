/*
 * Chooses which stranger makes room: the oldest of the host that has the most. Callers that never
 * speak then push out one another, and not a peer that calls from elsewhere.
 */
#pragma once

#include <stddef.h>

/* Zeroed, it is empty. */
typedef struct cw_crowd {
    struct cw_crowd_member *members;
    size_t count, capacity;
} cw_crowd;

/* Add the oldest first. `host` is not copied. */
void cw_crowd_add(cw_crowd *crowd, const char *host, void *stranger);

/* NULL if it is empty. */
void *cw_crowd_pick(const cw_crowd *crowd);

void cw_crowd_free(cw_crowd *crowd);
