#include "dpp/rib/policy/policy.h"

#include "base/memory.h"
#include "dpp/rib/policy/path.h"

static cw_policy_domains copy_domains(cw_policy_domains domains, cw_arena *arena)
{
    const char **items = cw_arena_alloc(arena, domains.count * sizeof *items);
    for (size_t i = 0; i < domains.count; i++)
        items[i] = cw_arena_strdup(arena, domains.items[i]);
    return (cw_policy_domains){items, domains.count};
}

static const cw_pattern *copy_patterns(const cw_policy_rule *rule, cw_arena *arena)
{
    cw_pattern *items = cw_arena_alloc(arena, rule->pattern_count * sizeof *items);
    for (size_t i = 0; i < rule->pattern_count; i++) {
        items[i] = rule->patterns[i];
        if (cw_pattern_is_dtn(&items[i]))
            items[i].dtn.authority =
                cw_arena_strndup(arena, items[i].dtn.authority, items[i].dtn.length);
    }
    return items;
}

static cw_policy_rules copy_rules(cw_policy_rules rules, cw_arena *arena)
{
    cw_policy_rule *items = cw_arena_alloc(arena, rules.count * sizeof *items);
    for (size_t i = 0; i < rules.count; i++) {
        items[i] = rules.items[i];
        items[i].patterns = copy_patterns(&items[i], arena);
        items[i].origins = copy_domains(items[i].origins, arena);
        items[i].through = copy_domains(items[i].through, arena);
    }
    return (cw_policy_rules){items, rules.count};
}

cw_policy cw_policy_copy(const cw_policy *policy, cw_arena *arena)
{
    cw_policy copy = *policy;
    copy.imports = copy_rules(policy->imports, arena);
    copy.exports = copy_rules(policy->exports, arena);
    return copy;
}

static bool same_domains(cw_policy_domains a, cw_policy_domains b)
{
    bool same = a.count == b.count;
    for (size_t i = 0; same && i < a.count; i++)
        same = cw_path_same_domain(a.items[i], b.items[i]);
    return same;
}

static bool same_rule(const cw_policy_rule *a, const cw_policy_rule *b)
{
    bool same = a->allow == b->allow && a->exact == b->exact &&
                a->pattern_count == b->pattern_count && same_domains(a->origins, b->origins) &&
                same_domains(a->through, b->through) && a->max_path_length == b->max_path_length &&
                a->sets_preference == b->sets_preference && a->preference == b->preference;
    for (size_t i = 0; same && i < a->pattern_count; i++)
        same = cw_pattern_equal(&a->patterns[i], &b->patterns[i]);
    return same;
}

static bool same_rules(cw_policy_rules a, cw_policy_rules b)
{
    bool same = a.count == b.count;
    for (size_t i = 0; same && i < a.count; i++)
        same = same_rule(&a.items[i], &b.items[i]);
    return same;
}

bool cw_policy_equal(const cw_policy *a, const cw_policy *b)
{
    return a->preference == b->preference && a->no_transit == b->no_transit &&
           same_rules(a->imports, b->imports) && same_rules(a->exports, b->exports);
}

size_t cw_policy_terms(const cw_policy_rules *rules)
{
    size_t terms = rules->count;
    for (size_t i = 0; i < rules->count; i++) {
        const cw_policy_rule *rule = &rules->items[i];
        terms += rule->pattern_count + rule->origins.count + rule->through.count;
    }
    return terms;
}

/*
 * A wider route would draw bundles for denied nodes too, so a deny rule applies to any route that
 * overlaps it.
 */
static bool meets_patterns(const cw_policy_rule *rule, const cw_pattern *pattern)
{
    bool (*meets)(const cw_pattern *, const cw_pattern *) =
        rule->allow ? cw_pattern_covers : cw_pattern_overlaps;
    if (rule->exact)
        meets = cw_pattern_equal;
    for (size_t i = 0; i < rule->pattern_count; i++)
        if (meets(&rule->patterns[i], pattern))
            return true;
    return !rule->pattern_count;
}

static bool meets_domains(cw_policy_domains domains, const char *const *path, size_t length)
{
    for (size_t i = 0; i < domains.count; i++)
        if (cw_path_has(path, length, domains.items[i]))
            return true;
    return !domains.count;
}

static const cw_policy_rule *find_rule(const cw_policy_rules *rules, const char *home,
                                       const cw_pattern *pattern, const cw_route_attributes *route)
{
    size_t length = route->path_length;
    const char *origin = length ? route->path[length - 1] : home;
    for (size_t i = 0; i < rules->count; i++) {
        const cw_policy_rule *rule = &rules->items[i];
        if ((!rule->max_path_length || length <= rule->max_path_length) &&
            meets_patterns(rule, pattern) && meets_domains(rule->origins, &origin, 1) &&
            meets_domains(rule->through, route->path, length))
            return rule;
    }
    return NULL;
}

void cw_policy_import(const cw_policy *policy, const char *home, const cw_pattern *pattern,
                      cw_route_attributes *route)
{
    const cw_policy_rule *rule = find_rule(&policy->imports, home, pattern, route);
    route->preference = rule && rule->sets_preference ? rule->preference : policy->preference;
    if (rule)
        route->denied_by = rule->allow ? 0 : (uint32_t)(rule - policy->imports.items) + 1;
    else
        route->denied_by = cw_policy_allows_rest(&policy->imports) ? 0 : CW_ROUTE_DENIED_BY_DEFAULT;
}

bool cw_policy_exports(const cw_policy *policy, const char *home, const cw_pattern *pattern,
                       const cw_route_attributes *route)
{
    if (policy->no_transit && route->path_length)
        return false;
    const cw_policy_rule *rule = find_rule(&policy->exports, home, pattern, route);
    return rule ? rule->allow : cw_policy_allows_rest(&policy->exports);
}
