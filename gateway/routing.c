#include "gateway/routing.h"

static void schedule_work(uv_timer_t *timer)
{
    cw_task_schedule(&CW_CONTAINER(timer, cw_routing, timer)->task);
}

static void update_plan_routes(cw_routing *routing, cw_time now)
{
    const cw_planner *planner = &routing->forwarder->planner;
    cw_plan_query query = {planner->node, .load = {now, 0, CW_PLAN_UNBOOKED}};
    cw_alarm_set(&routing->plan_alarm,
                 cw_plan_routes_update(&routing->plan_routes, routing->fib, planner->plan, &query));
}

static void on_plan_alarm(cw_alarm *alarm)
{
    update_plan_routes(CW_CONTAINER(alarm, cw_routing, plan_alarm), cw_time_now());
}

static bool work(cw_task *task)
{
    cw_routing *routing = CW_CONTAINER(task, cw_routing, task);
    cw_time now = cw_time_now();
    cw_ticks ticks = cw_ticks_now();

    bool more =
        routing->rib ? cw_rib_work(routing->rib, now, ticks) : cw_fib_work(routing->fib, now);
    cw_window_file_update(&routing->window_file);
    /* An alarm that is due has yet to tell the forwarder, so it must not be moved. */
    if (routing->boundary_alarm.when > now)
        cw_alarm_set(&routing->boundary_alarm, cw_fib_next_boundary(routing->fib, now));

    cw_duration idle = routing->rib ? cw_rib_idle_time(routing->rib, now, ticks) : CW_NEVER;
    if (idle != CW_NEVER)
        uv_timer_start(&routing->timer, schedule_work, cw_duration_to_timer(idle), 0);
    return more;
}

static void routes_changed(cw_routing *routing)
{
    cw_forwarder_reroute(routing->forwarder);
    cw_task_schedule(&routing->task);
}

static void on_table_changed(cw_fib_listener *listener)
{
    routes_changed(CW_CONTAINER(listener, cw_routing, listener));
}

static void on_boundary(cw_alarm *alarm)
{
    cw_routing *routing = CW_CONTAINER(alarm, cw_routing, boundary_alarm);
    /* The alarm is set before anything is routed, so that no boundary is missed in between. */
    cw_alarm_set(alarm, cw_fib_next_boundary(routing->fib, cw_time_now()));
    routes_changed(routing);
}

static void on_rib_wake(void *context)
{
    cw_routing *routing = context;
    cw_task_schedule(&routing->task);
    if (routing->speaker)
        cw_speaker_wake(routing->speaker);
}

static void on_links_changed(cw_adjacency_listener *listener, bool limits)
{
    cw_routing *routing = CW_CONTAINER(listener, cw_routing, link_listener);
    if (limits && routing->rib)
        cw_rib_links_changed(routing->rib);
}

void cw_routing_init(cw_routing *routing, uv_loop_t *loop, cw_forwarder *forwarder,
                     const cw_disabled *disabled)
{
    routing->fib = cw_fib_new();
    routing->forwarder = forwarder;
    routing->disabled = disabled;
    routing->now = (cw_adjacencies_at){&forwarder->adjacencies, CW_AT_PRESENT};
    routing->listener.changed = on_table_changed;
    cw_fib_listen(routing->fib, &routing->listener);
    routing->link_listener.changed = on_links_changed;
    cw_list_init(&routing->link_listener.node);
    cw_task_init(&routing->task, loop, work);
    uv_timer_init(loop, &routing->timer);
    cw_window_file_init(&routing->window_file, loop);
    cw_alarm_init(&routing->boundary_alarm, loop, on_boundary);
    cw_alarm_init(&routing->plan_alarm, loop, on_plan_alarm);
}

static void add_routes(cw_fib *fib, const cw_route_source *source, const cw_eid *gateway,
                       const cw_pattern *patterns, size_t count)
{
    cw_route_attributes wanted = {.source = source, .gateway = *gateway, .window = CW_ROUTE_ALWAYS};
    const cw_route_attributes *shared = cw_fib_share(fib, &wanted);
    for (size_t i = 0; i < count; i++)
        cw_fib_add(fib, &patterns[i], shared, SIZE_MAX);
    cw_fib_release(fib, shared);
}

static const cw_route_source *renew(cw_fib *fib, const cw_route_source *old, cw_route_kind kind)
{
    if (old)
        cw_fib_source_retire(fib, old);
    return cw_fib_source_new(fib, kind, cw_route_kind_names[kind]);
}

static void set_neighbor_routes(cw_routing *routing, const cw_config *config)
{
    const cw_plan *plan = routing->forwarder->planner.plan;
    routing->neighbors = renew(routing->fib, routing->neighbors, CW_ROUTE_NEIGHBOR);
    for (size_t i = 0; i < config->link_count; i++) {
        const cw_config_link *link = &config->links[i];
        /* The plan may know a faster way to a neighbor than its next contact. */
        if (cw_eid_is_null(&link->neighbor) || !cw_link_settings_sends(&link->settings) ||
            (plan && cw_plan_find(plan, cw_eid_packed_node(&link->neighbor)) != CW_PLAN_NO_NODE))
            continue;
        cw_pattern node = cw_pattern_from_eid(&link->neighbor);
        add_routes(routing->fib, routing->neighbors, &link->neighbor, &node, 1);
    }
}

static void set_static_routes(cw_routing *routing, const cw_config *config)
{
    routing->statics = renew(routing->fib, routing->statics, CW_ROUTE_STATIC);
    for (size_t i = 0; i < config->route_count; i++) {
        const cw_config_route *route = &config->routes[i];
        add_routes(routing->fib, routing->statics, &route->via, route->to.items, route->to.count);
    }
}

static bool same_static_routes(const cw_config *a, const cw_config *b)
{
    bool same = a->route_count == b->route_count;
    for (size_t i = 0; same && i < a->route_count; i++) {
        const cw_config_route *one = &a->routes[i], *other = &b->routes[i];
        same = cw_eid_equal(&one->via, &other->via) && one->to.count == other->to.count;
        for (size_t j = 0; same && j < one->to.count; j++)
            same = cw_pattern_equal(&one->to.items[j], &other->to.items[j]);
    }
    return same;
}

bool cw_routing_is_controller(const cw_config *config)
{
    return config->dpp && config->link_count == 0;
}

static void stop_dpp(cw_routing *routing)
{
    cw_speaker *speaker = routing->speaker;
    routing->speaker = NULL;
    if (speaker)
        cw_speaker_stop(speaker, NULL, NULL);
}

bool cw_routing_reconfigure_peers(cw_routing *routing, const cw_config *config, cw_error *error)
{
    if (routing->speaker && config->dpp)
        return cw_speaker_reconfigure(routing->speaker, config->dpp, error);

    if (config->dpp) {
        cw_rib_settings settings = {.domain = config->domain, .node = config->node};
        cw_rib_host host = {routing, on_rib_wake, cw_adjacencies_resolve, &routing->now,
                            cw_adjacencies_next_contact};
        routing->rib = cw_rib_new(routing->fib, &settings, &host);
        routing->speaker =
            cw_speaker_start(routing->timer.loop, config->dpp, &config->node, routing->rib, error);
        if (routing->speaker) {
            cw_window_file_attach(&routing->window_file, routing->rib, config);
            return true;
        }
    }
    cw_window_file_detach(&routing->window_file);
    stop_dpp(routing);
    cw_rib_free(routing->rib);
    routing->rib = NULL;
    return !config->dpp;
}

static bool is_disabled(const void *disabled, const char *domain)
{
    return cw_disabled_has(disabled, CW_DISABLED_PEER, domain);
}

static void disable_peers(cw_routing *routing)
{
    if (routing->speaker)
        cw_speaker_disable_peers(routing->speaker, is_disabled, routing->disabled);
}

static void set_routes(cw_routing *routing, const cw_config *config, bool with_statics)
{
    set_neighbor_routes(routing, config);
    update_plan_routes(routing, cw_time_now());
    if (with_statics)
        set_static_routes(routing, config);
    if (routing->rib) {
        cw_rib_set_controller(routing->rib, cw_routing_is_controller(config));
        cw_rib_set_plan(routing->rib, routing->forwarder->planner.plan);
        cw_rib_advertise(routing->rib, config->advertisements, config->advertisement_count);
    }
}

void cw_routing_reconfigure_routes(cw_routing *routing, const cw_config *config)
{
    const cw_config *old = routing->config;
    routing->config = config;
    disable_peers(routing);
    set_routes(routing, config, !old || !same_static_routes(old, config));
}

void cw_routing_follow(cw_routing *routing, cw_disabled_kind kind)
{
    if (kind == CW_DISABLED_PEER)
        disable_peers(routing);
    else
        set_routes(routing, routing->config, false);
}

bool cw_routing_start(cw_routing *routing, const cw_config *config, cw_error *error)
{
    cw_list_append(&routing->forwarder->adjacencies.listeners, &routing->link_listener.node);
    if (!cw_routing_reconfigure_peers(routing, config, error))
        return false;
    cw_routing_reconfigure_routes(routing, config);
    return true;
}

void cw_routing_stop(cw_routing *routing)
{
    cw_list_remove(&routing->link_listener.node);
    cw_list_remove(&routing->listener.node);
    cw_task_close(&routing->task);
    uv_close((uv_handle_t *)&routing->timer, NULL);
    cw_alarm_close(&routing->boundary_alarm);
    cw_alarm_close(&routing->plan_alarm);
    cw_window_file_close(&routing->window_file);
    stop_dpp(routing);
}

void cw_routing_free(cw_routing *routing)
{
    cw_window_file_free(&routing->window_file);
    cw_rib_free(routing->rib);
    cw_plan_routes_free(&routing->plan_routes);
    cw_fib_free(routing->fib);
}

static cw_fib_link_state reach_anything(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    (void)context, (void)gateway, (void)link;
    return CW_FIB_LINK_READY;
}

cw_fib_match *cw_routing_explain(const cw_routing *routing, const cw_eid *destination, cw_time time,
                                 uint64_t size, size_t *count)
{
    cw_adjacencies_at moment = {&routing->forwarder->adjacencies, time};
    cw_fib_query query = {
        destination,
        time == CW_AT_PRESENT ? cw_time_now() : time,
        size,
        cw_routing_is_controller(routing->config) ? reach_anything : cw_adjacencies_resolve,
        &moment,
        cw_adjacencies_next_contact};
    return cw_fib_explain(routing->fib, &query, count);
}
