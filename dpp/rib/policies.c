#include "dpp/rib/policies.h"

#include "base/memory.h"
#include "dpp/rib/policy/path.h"
#include "fib/feed.h"

enum {
    SLICE = 1024,         /* One review judges this many routes. */
    TERMS_PER_ROUTE = 32, /* This many comparisons take about as long as the rest of an import. */
};

static cw_domain_policy *entry_of(cw_table_node *node)
{
    return CW_CONTAINER(node, cw_domain_policy, node);
}

void cw_policies_free(cw_policies *policies)
{
    cw_table_node *node = cw_table_next(&policies->by_domain, NULL);
    while (node) {
        cw_domain_policy *entry = entry_of(node);
        node = cw_table_next(&policies->by_domain, node);
        cw_arena_free(&entry->arena);
        free(entry->domain);
        free(entry);
    }
    cw_table_free(&policies->by_domain);
}

static cw_domain_policy *entry_for(cw_policies *policies, const char *domain)
{
    uint64_t hash = cw_path_hash_domain(domain);
    cw_table_node *node = cw_table_find(&policies->by_domain, hash);
    for (; node; node = cw_table_find_next(node))
        if (cw_path_same_domain(entry_of(node)->domain, domain))
            return entry_of(node);

    cw_domain_policy *entry = CW_NEW(cw_domain_policy);
    *entry = (cw_domain_policy){.domain = cw_strdup(domain), .import_cost = 1, .export_cost = 1};
    cw_table_insert(&policies->by_domain, &entry->node, hash);
    return entry;
}

const cw_domain_policy *cw_policies_of(cw_policies *policies, const char *domain)
{
    return entry_for(policies, domain);
}

bool cw_policies_set(cw_policies *policies, const char *domain, const cw_policy *policy)
{
    cw_domain_policy *entry = entry_for(policies, domain);
    if (cw_policy_equal(&entry->policy, policy))
        return false;
    cw_arena_free(&entry->arena);
    entry->policy = cw_policy_copy(policy, &entry->arena);
    entry->import_cost = 1 + cw_policy_terms(&policy->imports) / TERMS_PER_ROUTE;
    entry->export_cost = 1 + cw_policy_terms(&policy->exports) / TERMS_PER_ROUTE;
    policies->reviewing = true;
    policies->cursor = 0;
    return true;
}

/* Returns the cost of the work. */
static size_t review_route(cw_policies *policies, cw_fib *fib, const char *home,
                           const cw_fib_row *row, const cw_route *route)
{
    if (!cw_route_is_learned(route->attributes))
        return 1;
    const cw_domain_policy *entry = entry_for(policies, route->attributes->source->name);
    cw_route_attributes judged = *route->attributes;
    cw_policy_import(&entry->policy, home, &row->pattern, &judged);
    if (!cw_policies_agree(&judged, route->attributes))
        cw_fib_amend(fib, row, route, &judged);
    return entry->import_cost;
}

bool cw_policies_review(cw_policies *policies, cw_fib *fib, const char *home)
{
    for (size_t spent = 0; policies->reviewing && spent < SLICE;) {
        cw_fib_row row = {0};
        policies->reviewing = cw_fib_walk(fib, &policies->cursor, &row);
        for (const cw_route *route = row.routes; route; route = cw_route_next(route))
            spent += review_route(policies, fib, home, &row, route);
    }
    return policies->reviewing;
}
