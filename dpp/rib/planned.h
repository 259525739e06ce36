/*
 * This keeps the advertisements that take their windows from the contact plan. Each of the plan's
 * nodes that one covers gets windows of its own. This header is private to this folder.
 */
#pragma once

#include "dpp/rib/settings.h"
#include "fib/fib.h"
#include "fib/plan/plan.h"

/* Zero it, and set `fib`. */
typedef struct cw_planned {
    cw_fib *fib;
    const cw_plan *plan;
    struct cw_planned_offer *offers;
    size_t offer_count;
    struct cw_planned_node *nodes;
    size_t node_count, node_capacity;
    bool outdated; /* The nodes must be listed again. */
    cw_time due;   /* Some node's windows are renewed then. */

    /* The routes of `former` stay until all nodes have new ones, so peers hear the difference. */
    const cw_route_source *source, *former;
} cw_planned;

/* Copies those of the advertisements that are `from_plan`. */
void cw_planned_set(cw_planned *planned, const cw_advertisement *advertisements, size_t count);

/* Retires the routes too. */
void cw_planned_free(cw_planned *planned);

/* Renews the windows of one node, if any is due. Returns true if there may be more to do. */
bool cw_planned_work(cw_planned *planned, const char *domain, const cw_eid *self, cw_time now);
