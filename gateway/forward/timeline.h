/*
 * Node time, in which every arrival, expiry and deadline of the forwarder is counted. It advances
 * with the machine's uptime, so a step of the wall clock neither ages nor expires a bundle. It
 * carries on across restarts from an anchor in the store.
 */
#pragma once

#include <stdbool.h>

#include "base/clock.h"

/* The machine's two clocks, read together. */
typedef struct cw_instant {
    cw_time wall;
    cw_ticks uptime; /* since the machine booted, with the time that it was suspended */
} cw_instant;

/* Ties node time to the machine's clocks at one moment. */
typedef struct cw_anchor {
    cw_time now;
    cw_instant clocks;
    uint64_t boot; /* tells this boot of the machine from all others; 0 if that is not known */
} cw_anchor;

typedef struct cw_timeline {
    cw_anchor present;
    cw_duration wall_lead; /* how far the wall clock has been ahead of uptime since its last step */
} cw_timeline;

/* Returns whether a reading of the wall clock can be a true one. */
bool cw_wall_is_plausible(cw_time wall, bool untrusted);

/*
 * Starts from `last`, plus the time for which the node is known to have been stopped. Time that
 * cannot be known counts as none, since a bundle that lives too long does less harm than one that
 * expires early.
 */
cw_timeline cw_timeline_resume(const cw_anchor *last, cw_instant clocks, uint64_t boot,
                               bool untrusted);

/* Moves to a new reading, and returns by how much the wall clock has stepped, or 0. */
cw_duration cw_timeline_advance(cw_timeline *timeline, cw_instant clocks);

/* These convert by the clocks as they are now. CW_ALWAYS and CW_NEVER stay as they are. */
cw_time cw_timeline_to_wall(const cw_timeline *timeline, cw_time time);
cw_time cw_timeline_from_wall(const cw_timeline *timeline, cw_time wall);
cw_ticks cw_timeline_to_uptime(const cw_timeline *timeline, cw_time time);

/* Adds, and gives CW_ALWAYS or CW_NEVER where the sum is out of range or `time` is one of them. */
cw_time cw_time_plus(cw_time time, cw_duration duration);
