/* The parts of the settings that the forwarder reads. They need no header of the network. */
#pragma once

#include "bundle/priority.h"
#include "eid/pattern.h"

typedef struct cw_config_patterns {
    cw_pattern *items;
    size_t count;
} cw_config_patterns;

/* At least one of the two has patterns; one that has none stands for every EID. */
typedef struct cw_config_priority {
    cw_config_patterns from, to;
    cw_priority priority;
} cw_config_priority;

typedef struct cw_config_store {
    uint64_t limit; /* in bytes */
    uint64_t max_bundles;
    bool always; /* store each bundle before forwarding it */
} cw_config_store;

/* Returns whether any of the patterns matches, which is false if there are none. */
static inline bool cw_config_patterns_match(const cw_config_patterns *patterns, const cw_eid *eid)
{
    for (size_t i = 0; i < patterns->count; i++)
        if (cw_pattern_matches(&patterns->items[i], eid))
            return true;
    return false;
}
