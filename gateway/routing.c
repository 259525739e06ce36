#include "gateway/routing.h"

static void schedule_work(uv_timer_t *timer)
{
    cw_task_schedule(&CW_CONTAINER(timer, cw_routing, timer)->task);
}

static bool work(cw_task *task)
{
    cw_routing *routing = CW_CONTAINER(task, cw_routing, task);
    cw_time now = cw_time_now();
    cw_ticks ticks = cw_ticks_now();

    bool more =
        routing->rib ? cw_rib_work(routing->rib, now, ticks) : cw_fib_work(routing->fib, now);
    /* An alarm that is due has yet to tell the forwarder. */
    if (routing->boundary_alarm.when > now)
        cw_alarm_set(&routing->boundary_alarm, cw_fib_next_boundary(routing->fib, now));

    cw_duration idle = routing->rib ? cw_rib_idle_time(routing->rib, now, ticks) : CW_NEVER;
    if (idle != CW_NEVER)
        uv_timer_start(&routing->timer, schedule_work, cw_duration_to_timer(idle), 0);
    return more;
}

static void routes_changed(cw_routing *routing)
{
    cw_backlog_reroute(&routing->forwarder->backlog);
    cw_task_schedule(&routing->task);
}

static void on_table_changed(cw_fib_listener *listener)
{
    routes_changed(CW_CONTAINER(listener, cw_routing, listener));
}

static void on_boundary(cw_alarm *alarm)
{
    cw_routing *routing = CW_CONTAINER(alarm, cw_routing, boundary_alarm);
    /* Set before anything is routed, so that no boundary falls between the two. */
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

static void on_limits_changed(void *context)
{
    cw_routing *routing = context;
    cw_rib_links_changed(routing->rib);
}

void cw_routing_init(cw_routing *routing, uv_loop_t *loop, cw_forwarder *forwarder)
{
    routing->fib = cw_fib_new();
    routing->forwarder = forwarder;
    routing->now = (cw_port_moment){&forwarder->ports, CW_PORT_NOW};
    routing->listener.changed = on_table_changed;
    cw_fib_listen(routing->fib, &routing->listener);
    cw_task_init(&routing->task, loop, work);
    uv_timer_init(loop, &routing->timer);
    cw_alarm_init(&routing->boundary_alarm, loop, on_boundary);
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

static void add_configured_routes(cw_routing *routing, const cw_config *config)
{
    routing->neighbors = cw_fib_source_new(routing->fib, CW_ROUTE_NEIGHBOR, "link");
    routing->statics = cw_fib_source_new(routing->fib, CW_ROUTE_STATIC, "static");

    for (const cw_config_link *link = config->links; link < config->links + config->link_count;
         link++) {
        if (cw_eid_is_null(&link->neighbor) || !cw_link_settings_sends(&link->settings))
            continue;
        cw_pattern node = cw_pattern_from_eid(&link->neighbor);
        add_routes(routing->fib, routing->neighbors, &link->neighbor, &node, 1);
    }
    for (size_t i = 0; i < config->route_count; i++) {
        const cw_config_route *route = &config->routes[i];
        add_routes(routing->fib, routing->statics, &route->via, route->to.items, route->to.count);
    }
}

bool cw_routing_is_controller(const cw_config *config)
{
    return config->dpp && config->link_count == 0;
}

bool cw_routing_start(cw_routing *routing, cw_error *error)
{
    cw_forwarder *forwarder = routing->forwarder;
    const cw_config *config = forwarder->config;
    add_configured_routes(routing, config);
    if (!config->dpp)
        return true;

    cw_rib_settings settings = {.domain = config->domain,
                                .node = config->node,
                                .controller = cw_routing_is_controller(config)};
    cw_rib_host host = {routing, on_rib_wake, cw_ports_resolve, &routing->now};
    routing->rib = cw_rib_new(routing->fib, &settings, &host);
    cw_rib_advertise(routing->rib, config->advertisements, config->advertisement_count);
    forwarder->ports.limits_changed = on_limits_changed;
    forwarder->ports.context = routing;

    routing->speaker =
        cw_speaker_start(forwarder->loop, config->dpp, &config->node, routing->rib, error);
    return routing->speaker != NULL;
}

void cw_routing_stop(cw_routing *routing)
{
    cw_speaker *speaker = routing->speaker;
    routing->speaker = NULL;
    routing->forwarder->ports.limits_changed = NULL;
    cw_list_remove(&routing->listener.node);
    cw_task_close(&routing->task);
    uv_close((uv_handle_t *)&routing->timer, NULL);
    cw_alarm_close(&routing->boundary_alarm);
    if (speaker)
        cw_speaker_stop(speaker, NULL, NULL);
}

void cw_routing_free(cw_routing *routing)
{
    cw_rib_free(routing->rib);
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
    cw_port_moment moment = {&routing->forwarder->ports, time};
    cw_fib_query query = {destination, time == CW_PORT_NOW ? cw_time_now() : time, size,
                          cw_routing_is_controller(routing->forwarder->config) ? reach_anything
                                                                               : cw_ports_resolve,
                          &moment};
    return cw_fib_explain(routing->fib, &query, count);
}
