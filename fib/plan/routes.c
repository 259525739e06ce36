#include "fib/plan/routes.h"

#include "base/memory.h"

typedef struct survey {
    const cw_plan *plan;
    cw_plan_route *items;
    size_t count;
    cw_time valid_until;
} survey;

static void note_path(void *context, uint64_t to, const cw_path *path)
{
    survey *it = context;
    cw_time last = cw_path_last_departure(it->plan, path, 0);
    it->items[it->count++] =
        (cw_plan_route){to, it->plan->slots[path->hops[0].slot].planned.receiver};
    if (last != CW_NEVER)
        it->valid_until = CW_MIN(it->valid_until, last + 1);
}

static cw_pattern pattern_of(const cw_plan_route *route)
{
    cw_eid node = cw_eid_from_packed(route->node, 0);
    return cw_pattern_from_eid(&node);
}

static void add(cw_fib *fib, const cw_route_source *source, const cw_plan_route *route)
{
    /* Followers know it as a static route, and the preference puts it behind the true ones. */
    cw_route_attributes wanted = {.source = source,
                                  .gateway = cw_eid_from_packed(route->gateway, 0),
                                  .window = CW_ROUTE_ALWAYS,
                                  .origin = route->node,
                                  .preference = -1};
    const cw_route_attributes *shared = cw_fib_share(fib, &wanted);
    cw_pattern pattern = pattern_of(route);
    cw_fib_add(fib, &pattern, shared, SIZE_MAX);
    cw_fib_release(fib, shared);
}

static void withdraw(cw_fib *fib, const cw_route_source *source, const cw_plan_route *route)
{
    cw_pattern pattern = pattern_of(route);
    cw_fib_remove(fib, &pattern, source, CW_ALWAYS, NULL);
}

cw_time cw_plan_routes_update(cw_plan_routes *routes, cw_fib *fib, const cw_plan *plan,
                              const cw_plan_query *query)
{
    if (!plan && !routes->count)
        return CW_NEVER;
    if (!routes->source)
        routes->source = cw_fib_source_new(fib, CW_ROUTE_PLAN, cw_route_kind_names[CW_ROUTE_PLAN]);
    survey fresh = {plan, cw_resize(NULL, plan ? plan->node_count : 0, sizeof *fresh.items), 0,
                    CW_NEVER};
    if (plan)
        cw_plan_search_all(plan, query, note_path, &fresh);

    const cw_plan_route *old = routes->items, *new = fresh.items;
    for (size_t i = 0, j = 0; i < routes->count || j < fresh.count;) {
        if (i == routes->count || (j < fresh.count && new[j].node < old[i].node)) {
            add(fib, routes->source, &new[j++]);
        } else if (j == fresh.count || old[i].node < new[j].node ||
                   old[i].gateway != new[j].gateway) {
            withdraw(fib, routes->source, &old[i++]);
        } else {
            i++, j++;
        }
    }
    free(routes->items);
    routes->items = fresh.items;
    routes->count = fresh.count;
    return fresh.valid_until;
}

void cw_plan_routes_free(cw_plan_routes *routes)
{
    free(routes->items);
}
