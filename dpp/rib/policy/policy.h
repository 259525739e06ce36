/*
 * A policy says which routes are taken from a peer's domain and given to it. docs/policy.md has the
 * rules.
 */
#pragma once

#include "base/arena.h"
#include "fib/route.h"

enum {
    /* This limits the rules of one list, counted with their patterns and domains. */
    CW_POLICY_TERMS_MAX = 65536
};

typedef struct cw_policy_domains {
    const char *const *items;
    size_t count;
} cw_policy_domains;

/* A rule applies to a route that meets all of its conditions. An empty list is no condition. */
typedef struct cw_policy_rule {
    bool allow;
    bool exact; /* The route's pattern must be one of `patterns` itself. */
    const cw_pattern *patterns;
    size_t pattern_count;
    cw_policy_domains origins; /* The route started in one of these. */
    cw_policy_domains through; /* Its path holds one of these. */
    size_t max_path_length;    /* It is 0 for any. */
    bool sets_preference;
    int32_t preference;
} cw_policy_rule;

typedef struct cw_policy_rules {
    const cw_policy_rule *items;
    size_t count;
} cw_policy_rules;

/* When zeroed, it allows everything. */
typedef struct cw_policy {
    cw_policy_rules imports, exports;
    int32_t preference; /* An imported route gets this, unless its rule sets another. */
    bool no_transit;    /* Export only what started in our own domain. */
} cw_policy;

/* Returns a copy that points only into `arena`. */
cw_policy cw_policy_copy(const cw_policy *policy, cw_arena *arena);
bool cw_policy_equal(const cw_policy *a, const cw_policy *b);

/* Returns how many comparisons one route can cost. */
size_t cw_policy_terms(const cw_policy_rules *rules);

/* Returns whether the rule applies to every route. */
static inline bool cw_policy_rule_is_final(const cw_policy_rule *rule)
{
    return !rule->pattern_count && !rule->origins.count && !rule->through.count &&
           !rule->max_path_length;
}

/* A route that no rule applies to gets the opposite of the last rule. */
static inline bool cw_policy_allows_rest(const cw_policy_rules *rules)
{
    return !rules->count || !rules->items[rules->count - 1].allow;
}

/* Sets the route's `denied_by` and `preference`. `home` is the origin of an empty path. */
void cw_policy_import(const cw_policy *policy, const char *home, const cw_pattern *pattern,
                      cw_route_attributes *route);

/* Returns whether the route, with its path as we hold it, may go out. */
bool cw_policy_exports(const cw_policy *policy, const char *home, const cw_pattern *pattern,
                       const cw_route_attributes *route);
