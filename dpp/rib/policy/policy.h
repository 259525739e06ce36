/* Which routes are taken from a peer's domain and given to it. docs/policy.md has the rules. */
#pragma once

#include "base/arena.h"
#include "fib/route.h"

enum {
    CW_POLICY_TERMS_MAX = 65536 /* the rules of one list, with their patterns and domains */
};

typedef struct cw_policy_domains {
    const char *const *items;
    size_t count;
} cw_policy_domains;

/* It applies to a route that meets all of its conditions. An empty list is no condition. */
typedef struct cw_policy_rule {
    bool allow;
    bool exact; /* the route's pattern must be one of `patterns` itself */
    const cw_pattern *patterns;
    size_t pattern_count;
    cw_policy_domains origins; /* the route started in one of these */
    cw_policy_domains through; /* its path holds one of these */
    size_t max_path_length;    /* 0 for any */
    bool sets_preference;
    int32_t preference;
} cw_policy_rule;

typedef struct cw_policy_rules {
    const cw_policy_rule *items;
    size_t count;
} cw_policy_rules;

/* Zeroed, it allows everything. */
typedef struct cw_policy {
    cw_policy_rules imports, exports;
    int32_t preference; /* of an imported route, unless its rule sets another */
    bool no_transit;    /* export only what started in our own domain */
} cw_policy;

/* A copy that points only into `arena`. */
cw_policy cw_policy_copy(const cw_policy *policy, cw_arena *arena);
bool cw_policy_equal(const cw_policy *a, const cw_policy *b);

/* How many comparisons one route can cost. */
size_t cw_policy_terms(const cw_policy_rules *rules);

/* Whether the rule applies to every route. */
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

/* Whether the route, with its path as we hold it, may go out. */
bool cw_policy_exports(const cw_policy *policy, const char *home, const cw_pattern *pattern,
                       const cw_route_attributes *route);
