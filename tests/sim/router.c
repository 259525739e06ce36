#include "tests/sim/router.h"

#include "dpp/rib/snapshot.h"

enum {
    MOST_UPDATES_IN_A_SECOND = 500
};

static void wake(void *context)
{
    sim_router *router = context;
    sim_timer_hasten(&router->work, sim_now + sim_scale(100, 20 * CW_MILLISECOND));
}

static void on_table_changed(cw_fib_listener *listener)
{
    sim_router *router = CW_CONTAINER(listener, sim_router, table_listener);
    cw_forwarder_reroute(&router->machine->forwarder);
    wake(router);
}

static void on_links_changed(cw_adjacency_listener *listener, bool limits)
{
    sim_router *router = CW_CONTAINER(listener, sim_router, link_listener);
    if (limits && router->rib)
        cw_rib_links_changed(router->rib);
}

static void await_boundary(sim_router *router)
{
    cw_time wall = sim_machine_clocks(router->machine).wall;
    sim_timer_hasten(&router->boundary,
                     cw_time_plus(cw_fib_next_boundary(router->fib, wall), sim_now - wall));
}

static void on_boundary(sim_timer *timer)
{
    sim_router *router = CW_CONTAINER(timer, sim_router, boundary);
    await_boundary(router);
    on_table_changed(&router->table_listener);
}

/* Returns whether more is pending. */
static bool export_to(sim_router *router, size_t neighbor, cw_time wall)
{
    cw_rib_peer *peer = router->peers[neighbor];
    if (!peer || !cw_rib_export_pending(peer))
        return false;
    const cw_route_update *update = cw_rib_export(peer, wall);
    if (sim_now / CW_SECOND != router->second)
        router->updates = 0;
    router->second = sim_now / CW_SECOND;
    if (update && ++router->updates > MOST_UPDATES_IN_A_SECOND)
        sim_fail("liveness: the routes of %s never settle", router->machine->name);
    if (update)
        sim_trace(router->machine->name, "announces %zu routes to %s, and withdraws %zu",
                  update->n_announcements, sim_node_name(neighbor), update->n_withdrawals);
    cw_rib_peer *far_end = router->all[neighbor]->peers[router->machine->index];
    for (cw_rib_cursor cursor = {0}; update && !cw_rib_import(far_end, update, &cursor);)
        continue;
    return true;
}

static void work(sim_timer *timer)
{
    sim_router *router = CW_CONTAINER(timer, sim_router, work);
    cw_instant now = sim_machine_clocks(router->machine);
    await_boundary(router);
    if (!router->rib) {
        while (cw_fib_work(router->fib, now.wall))
            continue;
        return;
    }
    bool more = cw_rib_work(router->rib, now.wall, now.uptime);
    for (size_t i = 0; i < router->plan->node_count; i++)
        more |= export_to(router, i, now.wall);
    if (more)
        wake(router);
    sim_timer_hasten(timer,
                     cw_time_plus(cw_rib_idle_time(router->rib, now.wall, now.uptime), sim_now));
}

static cw_pattern allocator_of(size_t node)
{
    return cw_pattern_from_nodes(SIM_FIRST_ALLOCATOR + (uint32_t)node, 0, UINT32_MAX);
}

static void add_route(cw_fib *fib, const cw_route_source *source, cw_pattern pattern, size_t via)
{
    cw_route_attributes wanted = {source, sim_eid(via, 0), CW_ROUTE_ALWAYS};
    const cw_route_attributes *shared = cw_fib_share(fib, &wanted);
    cw_fib_add(fib, &pattern, shared, SIZE_MAX);
    cw_fib_release(fib, shared);
}

/* In a tree, wire i joins node i + 1 to its parent, which has a lower number. */
static size_t next_hop_in_tree(const sim_plan *plan, size_t from, size_t to)
{
    while (to > from) {
        size_t parent = plan->wires[to - 1].ends[0].node;
        if (parent == from)
            return to;
        to = parent;
    }
    return plan->wires[from - 1].ends[0].node;
}

/* The nodes behind a node are reached through it, and other domains through the gateway. */
static void set_static_routes(sim_router *router)
{
    const sim_plan *plan = router->plan;
    size_t self = router->machine->index, gateway = plan->nodes[self].domain;
    if (router->statics)
        cw_fib_source_retire(router->fib, router->statics);
    router->statics = cw_fib_source_new(router->fib, CW_ROUTE_STATIC, "static");
    for (size_t to = 0; to < plan->node_count; to++) {
        bool foreign = plan->nodes[to].domain != gateway;
        if (to == self || (foreign && self == gateway))
            continue;
        size_t via = foreign                 ? gateway
                     : plan->by_contact_plan ? to
                                             : next_hop_in_tree(plan, self, to);
        if (!router->flaps[via])
            add_route(router->fib, router->statics, allocator_of(to), via);
    }
}

static void update_plan_routes(sim_timer *timer)
{
    sim_router *router = CW_CONTAINER(timer, sim_router, plan_timer);
    const cw_planner *planner = &router->machine->forwarder.planner;
    cw_time wall = sim_machine_clocks(router->machine).wall;
    cw_plan_query query = {planner->node, {wall, 0, CW_PLAN_UNBOOKED}};
    cw_time next = cw_plan_routes_update(&router->plan_routes, router->fib, planner->plan, &query);
    sim_timer_set(timer, cw_time_plus(next, sim_now - wall));
}

static void set_peering(sim_router *router, size_t neighbor, bool wanted)
{
    sim_router *ends[] = {router, router->all[neighbor]};
    if (wanted == (router->peers[neighbor] != NULL))
        return;
    sim_trace(router->machine->name, "%s its peering with %s", wanted ? "opens" : "loses",
              sim_node_name(neighbor));
    for (size_t i = 0; i < CW_COUNT(ends); i++) {
        const sim_machine *far = ends[!i]->machine;
        cw_rib_peer **peer = &ends[i]->peers[far->index];
        if (*peer)
            cw_rib_peer_close(*peer, sim_machine_clocks(ends[i]->machine).uptime,
                              sim_chance(50) ? 0 : 5 * CW_SECOND);
        *peer = wanted ? cw_rib_peer_open(ends[i]->rib, &(cw_rib_peer_settings){far->name, "",
                                                                                .extensions = true})
                       : NULL;
        wake(ends[i]);
    }
}

void sim_router_refresh(sim_router *router)
{
    const sim_plan *plan = router->plan;
    size_t self = router->machine->index;
    if (router->machine->process != SIM_RUNNING)
        return;
    on_boundary(&router->boundary); /* the clock may have been stepped */
    set_static_routes(router);
    update_plan_routes(&router->plan_timer);
    for (const sim_wire_plan *wire = plan->wires; wire < plan->wires + plan->wire_count; wire++) {
        if (!sim_is_border(plan, wire) ||
            (wire->ends[0].node != self && wire->ends[1].node != self))
            continue;
        size_t neighbor = wire->ends[wire->ends[0].node == self].node;
        set_peering(router, neighbor,
                    !router->flaps[neighbor] &&
                        router->all[neighbor]->machine->process == SIM_RUNNING);
    }
}

void sim_router_open(sim_router *router)
{
    router->fib = cw_fib_new();
    router->statics = NULL;
    router->plan_routes = (cw_plan_routes){0};
    router->plan_timer.ring = update_plan_routes;
    router->boundary.ring = on_boundary;
    router->work.ring = work;
    router->table_listener.changed = on_table_changed;
    router->link_listener.changed = on_links_changed;
    router->present = (cw_adjacencies_at){&router->machine->forwarder.adjacencies, CW_AT_PRESENT};
}

static bool is_at_border(const sim_router *router)
{
    const cw_adjacencies *links = &router->machine->forwarder.adjacencies;
    for (size_t i = 0; i < links->count; i++)
        if (links->items[i]->settings.border)
            return true;
    return false;
}

static void advertise(sim_router *router)
{
    cw_pattern own[SIM_NODES];
    size_t count = 0;
    for (size_t node = 0; node < router->plan->node_count; node++)
        if (router->plan->nodes[node].domain == router->machine->index)
            own[count++] = allocator_of(node);
    const sim_node_plan *plan = router->machine->plan;
    size_t windows = CW_MAX(plan->window_count, 1);
    cw_advertisement all[SIM_WINDOWS];
    for (size_t i = 0; i < windows; i++)
        all[i] = (cw_advertisement){
            own, count, .window = plan->window_count ? plan->windows[i] : CW_ROUTE_ALWAYS,
            .from_plan = router->plan->by_contact_plan};
    cw_rib_set_plan(router->rib, router->machine->forwarder.planner.plan);
    cw_rib_advertise(router->rib, all, windows);
}

static size_t any_number(const void *context, const char *domain)
{
    (void)context, (void)domain;
    return SIZE_MAX;
}

static void restore_windows(sim_router *router)
{
    cw_error error;
    if (router->snapshot && router->snapshot->size &&
        !cw_snapshot_restore(router->rib, cw_buffer_span(router->snapshot),
                             sim_machine_clocks(router->machine).wall, any_number, NULL, &error))
        sim_fail("safety: %s cannot read its own windows: %s", router->machine->name,
                 error.message);
}

/* After a crash, the file may still be that of an earlier run. */
static void save_windows(sim_router *router)
{
    if (!router->rib || (router->machine->process == SIM_CRASHING && sim_chance(50)))
        return;
    cw_snapshot *snapshot = cw_snapshot_begin(router->rib);
    cw_buffer_release(router->snapshot);
    router->snapshot = cw_snapshot_finish(snapshot);
    cw_snapshot_free(snapshot);
}

void sim_router_start(sim_router *router)
{
    sim_machine *machine = router->machine;
    cw_adjacencies *adjacencies = &machine->forwarder.adjacencies;
    cw_fib_listen(router->fib, &router->table_listener);
    cw_list_append(&adjacencies->listeners, &router->link_listener.node);
    if (is_at_border(router)) {
        router->rib =
            cw_rib_new(router->fib, &(cw_rib_settings){machine->name, sim_eid(machine->index, 0)},
                       &(cw_rib_host){router, wake, cw_adjacencies_resolve, &router->present,
                                      cw_adjacencies_next_contact});
        advertise(router);
        restore_windows(router);
    }
    sim_router_refresh(router);
}

void sim_router_stop(sim_router *router)
{
    save_windows(router);
    cw_list_remove(&router->link_listener.node);
    cw_list_remove(&router->table_listener.node);
    for (size_t i = 0; i < router->plan->node_count; i++)
        set_peering(router, i, false);
    cw_rib_free(router->rib);
    router->rib = NULL;
    sim_timer_stop(&router->work);
    sim_timer_stop(&router->boundary);
    sim_timer_stop(&router->plan_timer);
}

void sim_router_close(sim_router *router)
{
    cw_plan_routes_free(&router->plan_routes);
    cw_fib_free(router->fib);
    router->fib = NULL;
}
