/* The parts of the settings that the forwarder reads. They need no header of the network. */
#pragma once

#include "bundle/bpsec.h"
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

/* Without patterns or links, it is for all. */
typedef struct cw_config_security_rule {
    cw_config_patterns from, to;
    const char **links; /* as the links spell their names */
    size_t link_count;
    cw_security_role role;
    uint64_t *targets; /* block types, with 0 for the primary block */
    size_t target_count;
    const char **key_names;
    cw_security_policy policy; /* it has no keys before cw_config_read_keys */
    unsigned line;
} cw_config_security_rule;

typedef struct cw_config_security {
    cw_config_security_rule *rules; /* in the file's order */
    size_t rule_count;
} cw_config_security;

typedef struct cw_config_store {
    uint64_t limit; /* in bytes */
    uint64_t max_bundles;
    bool always; /* store each bundle before forwarding it */
} cw_config_store;

static inline bool cw_security_rule_names_link(const cw_config_security_rule *rule,
                                               const char *link)
{
    for (size_t i = 0; i < rule->link_count; i++)
        if (strcmp(rule->links[i], link) == 0)
            return true;
    return false;
}

static inline bool cw_security_rule_has_target(const cw_config_security_rule *rule, uint64_t type)
{
    for (size_t i = 0; i < rule->target_count; i++)
        if (rule->targets[i] == type)
            return true;
    return false;
}

/* Returns whether any of the patterns matches, which is false if there are none. */
static inline bool cw_config_patterns_match(const cw_config_patterns *patterns, const cw_eid *eid)
{
    for (size_t i = 0; i < patterns->count; i++)
        if (cw_pattern_matches(&patterns->items[i], eid))
            return true;
    return false;
}
