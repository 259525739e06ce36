#include "gateway/forward/ports.h"

#include "base/log.h"
#include "gateway/forward/forwarder.h"

void cw_ports_announce(cw_ports *ports, bool limits)
{
    cw_backlog_reroute(&CW_CONTAINER(ports, cw_forwarder, ports)->backlog);
    CW_LIST_EACH(listener, &ports->listeners, cw_ports_listener, node)
        listener->changed(listener, limits);
}

static void follow_contacts(cw_alarm *alarm)
{
    cw_ports *ports = CW_CONTAINER(alarm, cw_ports, contact_alarm);
    cw_time now = cw_time_now(), next = CW_NEVER;
    for (size_t i = 0; i < ports->count; i++) {
        cw_time change = cw_port_follow_contacts(ports->items[i], now);
        next = CW_MIN(next, change);
    }
    cw_alarm_set(alarm, next);
}

static void add_name(cw_ports *ports, cw_port *port, size_t index, cw_eid gateway)
{
    struct cw_port_name *name = &port->names[index];
    *name = (struct cw_port_name){.port = port, .gateway = gateway};
    uint64_t hash = cw_eid_hash(&gateway);
    cw_table_node *twin = cw_table_find(&ports->gateways, hash);
    if (twin)
        port->has_twin = CW_CONTAINER(twin, struct cw_port_name, entry)->port->has_twin = true;
    cw_table_insert(&ports->gateways, &name->entry, hash);
}

static void index_port(cw_ports *ports, cw_port *port)
{
    const cw_config_link *config = port->config;
    port->has_twin = false;
    if (!cw_link_settings_sends(&config->settings))
        return;
    if (!cw_eid_is_null(&config->neighbor))
        add_name(ports, port, 0, cw_eid_node(&config->neighbor));
    /* The gateway that DPP derives from a domain's name. */
    if (config->domain)
        add_name(
            ports, port, 1,
            (cw_eid){CW_EID_DTN, .dtn = {config->domain, "", (uint16_t)strlen(config->domain), 0}});
}

static void ports_changed(cw_ports *ports)
{
    cw_table_free(&ports->gateways);
    for (size_t i = 0; i < ports->count; i++)
        index_port(ports, ports->items[i]);
    follow_contacts(&ports->contact_alarm);
    cw_ports_announce(ports, true);
}

void cw_ports_init(cw_ports *ports, uv_loop_t *loop)
{
    cw_list_init(&ports->listeners);
    cw_alarm_init(&ports->contact_alarm, loop, follow_contacts);
}

/* Closes and frees each that is not `planned`, and the array. */
static void discard_unplanned(cw_ports *ports)
{
    for (size_t i = 0; i < ports->count; i++)
        if (!ports->items[i]->planned)
            cw_port_shut(ports->items[i]);
    cw_table_free(&ports->gateways);
    for (size_t i = 0; i < ports->count; i++)
        if (!ports->items[i]->planned)
            free(ports->items[i]);
    free(ports->items);
    ports->items = NULL;
    ports->count = 0;
}

void cw_ports_close(cw_ports *ports)
{
    cw_alarm_close(&ports->contact_alarm);
    discard_unplanned(ports);
}

static cw_port *unchanged_port(const cw_ports *ports, const cw_link_settings *settings)
{
    for (size_t i = 0; i < ports->count; i++) {
        const cw_link_settings *old = &ports->items[i]->config->settings;
        if (strcmp(old->name, settings->name) == 0)
            return cw_link_settings_equal(old, settings) ? ports->items[i] : NULL;
    }
    return NULL;
}

static void free_address_for(const cw_ports *ports, const cw_port *fresh)
{
    for (size_t i = 0; i < ports->count; i++) {
        cw_link_settings old = ports->items[i]->config->settings, new = fresh->config->settings;
        const char *key;
        if (!ports->items[i]->planned && !cw_link_settings_reconcile(&old, &new, &key, NULL))
            cw_port_shut(ports->items[i]);
    }
}

bool cw_ports_prepare(cw_forwarder *forwarder, const cw_config *config, cw_ports_plan *plan,
                      cw_error *error)
{
    cw_ports *ports = &forwarder->ports;
    *plan = (cw_ports_plan){ports, config, cw_resize(NULL, config->link_count, sizeof *plan->items),
                            config->link_count};
    for (size_t i = 0; i < plan->count; i++) {
        cw_port *kept = unchanged_port(ports, &config->links[i].settings);
        plan->items[i] = kept ? kept : cw_port_new(forwarder, &config->links[i]);
        plan->items[i]->planned = kept != NULL;
    }
    for (size_t i = 0; i < plan->count; i++) {
        if (plan->items[i]->planned)
            continue;
        free_address_for(ports, plan->items[i]);
        if (!cw_port_open(plan->items[i], error))
            return false;
    }
    return true;
}

void cw_ports_commit(cw_ports_plan *plan)
{
    cw_ports *ports = plan->ports;
    discard_unplanned(ports);
    ports->items = plan->items;
    ports->count = plan->count;
    for (size_t i = 0; i < ports->count; i++) {
        ports->items[i]->planned = false;
        cw_port_configure(ports->items[i], &plan->config->links[i]);
    }
    ports_changed(ports);
}

void cw_ports_abandon(cw_ports_plan *plan)
{
    discard_unplanned(&(cw_ports){.items = plan->items, .count = plan->count});

    cw_ports *ports = plan->ports;
    size_t kept = 0;
    for (size_t i = 0; i < ports->count; i++) {
        cw_port *port = ports->items[i];
        cw_error error;
        port->planned = false;
        if (port->link || cw_port_open(port, &error)) {
            ports->items[kept++] = port;
        } else {
            cw_log_error("%s; it stays closed until the next reload", error.message);
            free(port);
        }
    }
    ports->count = kept;
    ports_changed(ports);
}

cw_fib_link_state cw_ports_resolve(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    const cw_port_moment *moment = context;
    cw_eid node = cw_eid_node(gateway);
    cw_port *best = NULL;
    bool best_is_ready = false;

    for (cw_table_node *entry = cw_table_find(&moment->ports->gateways, cw_eid_hash(&node)); entry;
         entry = cw_table_find_next(entry)) {
        const struct cw_port_name *name = CW_CONTAINER(entry, struct cw_port_name, entry);
        cw_port *port = name->port;
        if (!port->link || !cw_eid_equal(&name->gateway, &node))
            continue;
        bool ready = moment->time == CW_PORT_NOW ? cw_port_is_usable(port)
                                                 : cw_port_in_contact_at(port, moment->time);
        if (!best || ready > best_is_ready ||
            (ready == best_is_ready && port->config < best->config)) {
            best = port;
            best_is_ready = ready;
        }
    }
    if (!best)
        return CW_FIB_NO_LINK;

    uint64_t rate = best->config->settings.rate;
    *link = (cw_fib_link){best, rate == CW_RATE_UNLIMITED ? 0 : rate, best->link->max_bundle_size};
    return best_is_ready ? CW_FIB_LINK_READY : CW_FIB_LINK_WAITING;
}
