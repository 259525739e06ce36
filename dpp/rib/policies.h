/*
 * This holds the policy in force for each domain. DPP cannot ask a peer for its routes again, so
 * denied ones stay in the table, and a new policy is applied by a review of it. This header is
 * private to this folder.
 */
#pragma once

#include "base/table.h"
#include "dpp/rib/policy/policy.h"
#include "fib/fib.h"

typedef struct cw_domain_policy {
    cw_table_node node;
    char *domain;
    cw_policy policy;
    cw_arena arena; /* The arena holds what `policy` points at. */
    /* These are the costs of one route, where a route without rules costs 1. */
    size_t import_cost, export_cost;
} cw_domain_policy;

/* When zeroed, it allows everything. */
typedef struct cw_policies {
    cw_table by_domain;
    bool reviewing;
    uint32_t cursor;
} cw_policies;

void cw_policies_free(cw_policies *policies);

/* The entry lasts as long as `policies`, and follows its changes. */
const cw_domain_policy *cw_policies_of(cw_policies *policies, const char *domain);

/* Copies the policy and starts a review, unless it is the one in force: then it returns false. */
bool cw_policies_set(cw_policies *policies, const char *domain, const cw_policy *policy);

/* Judges a slice of the learned routes again. Returns true if there are more. */
bool cw_policies_review(cw_policies *policies, cw_fib *fib, const char *home);

/* Returns whether policy has judged the two alike. */
static inline bool cw_policies_agree(const cw_route_attributes *a, const cw_route_attributes *b)
{
    return a->denied_by == b->denied_by && a->preference == b->preference;
}
