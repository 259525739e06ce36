#include "gateway/forward/port.h"

#include "base/log.h"
#include "cla/open.h"
#include "gateway/forward/departure.h"
#include "gateway/forward/forwarder.h"

/* The first of the link's contacts that is not over at `time`, or NULL. */
static const cw_window *contact_from(const cw_config_link *link, cw_time time)
{
    size_t low = 0, high = link->contact_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (link->contacts[middle].until <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low < link->contact_count ? &link->contacts[low] : NULL;
}

static bool in_contact_at(const cw_config_link *link, cw_time time)
{
    const cw_window *contact = contact_from(link, time);
    return link->contact_count == 0 || (contact && contact->from <= time);
}

static void announce_change(cw_port *port)
{
    cw_ports *ports = &port->forwarder->ports;
    if (!cw_port_is_usable(port))
        cw_departure_abandon_cuts(port);
    cw_backlog_reroute(&port->forwarder->backlog);

    /* Peers hear of limits, and not of outages, so most changes need no pass over the routes. */
    bool resized = port->link && port->link->max_bundle_size != port->known_max_size;
    if (resized)
        port->known_max_size = port->link->max_bundle_size;
    if ((resized || port->has_twin) && ports->limits_changed)
        ports->limits_changed(ports->context);
}

static void set_contact(cw_port *port, bool in_contact)
{
    if (in_contact == port->in_contact)
        return;
    cw_log_info("link %s: contact %s", port->config->settings.name, in_contact ? "began" : "ended");
    port->in_contact = in_contact;
    announce_change(port);
    if (!in_contact)
        port->link->ops->recall(port->link);
}

static void follow_contacts(cw_alarm *alarm)
{
    cw_ports *ports = CW_CONTAINER(alarm, cw_ports, contact_alarm);
    cw_time now = cw_time_now(), next = CW_NEVER;
    for (size_t i = 0; i < ports->count; i++) {
        cw_port *port = ports->items[i];
        set_contact(port, in_contact_at(port->config, now));
        const cw_window *contact = contact_from(port->config, now);
        if (contact)
            next = CW_MIN(next, port->in_contact ? contact->until : contact->from);
    }
    cw_alarm_set(alarm, next);
}

static void on_changed(void *context)
{
    cw_port *port = context;
    const cw_link *link = port->link;
    if (link->up && !port->was_up)
        cw_log_info("link %s is up", port->config->settings.name);
    else if (!link->up && port->was_up)
        cw_log_warning("link %s is down: %s", port->config->settings.name, link->why_down.message);
    port->was_up = link->up;
    announce_change(port);
}

static void on_receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    cw_port *port = context;
    port->received.bundles++;
    port->received.bytes += bundle->size;
    cw_intake_receive(port, bundle, receipt);
}

static cw_parcel *on_pull(void *context, cw_priority priority)
{
    cw_port *port = context;
    return cw_port_is_usable(port) ? cw_departure_next(port, priority) : NULL;
}

static void wake_link(cw_outlet *outlet)
{
    cw_port *port = CW_CONTAINER(outlet, cw_port, outlet);
    if (cw_port_is_usable(port))
        port->link->ops->wake(port->link);
}

static void hold_link(cw_sender *sender, bool held)
{
    cw_link *link = CW_CONTAINER(sender, cw_port, sender)->link;
    link->ops->hold(link, held);
}

static cw_port *open_port(cw_forwarder *forwarder, const cw_config_link *config, cw_error *error)
{
    cw_port *port = CW_NEW(cw_port);
    port->forwarder = forwarder;
    port->config = config;
    port->in_contact = in_contact_at(config, cw_time_now());
    port->sender.hold = hold_link;
    cw_list_init(&port->sender.node);
    cw_outlet_init(&port->outlet, config->queue, wake_link);

    cw_link_host host = {port, on_pull, on_receive, on_changed};
    port->link = cw_link_open(forwarder->loop, &config->settings, &host, error);
    if (!port->link) {
        cw_error_wrap(error, "link %s", config->settings.name);
        free(port);
        return NULL;
    }
    port->was_up = port->link->up;
    port->known_max_size = port->link->max_bundle_size;
    if (!port->was_up && cw_link_settings_sends(&config->settings))
        cw_log_info("link %s is not up yet: %s", config->settings.name,
                    port->link->why_down.message);
    return port;
}

static void close_port(cw_port *port)
{
    cw_link *link = port->link;
    port->link = NULL;
    announce_change(port);
    cw_list_remove(&port->sender.node);
    link->ops->close(link);
    cw_outlet_clear(&port->outlet);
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
    port->neighbor_hash = (uint32_t)cw_eid_hash(&config->neighbor);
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

void cw_ports_init(cw_ports *ports, uv_loop_t *loop)
{
    cw_alarm_init(&ports->contact_alarm, loop, follow_contacts);
}

bool cw_ports_open(cw_forwarder *forwarder, cw_error *error)
{
    const cw_config *config = forwarder->config;
    cw_ports *ports = &forwarder->ports;
    ports->items = cw_resize(NULL, config->link_count, sizeof *ports->items);
    while (ports->count < config->link_count) {
        cw_port *port = open_port(forwarder, &config->links[ports->count], error);
        if (!port)
            return false;
        ports->items[ports->count++] = port;
        index_port(ports, port);
    }
    follow_contacts(&ports->contact_alarm);
    return true;
}

void cw_ports_close(cw_ports *ports)
{
    cw_alarm_close(&ports->contact_alarm);
    cw_table_free(&ports->gateways);
    while (ports->count) {
        cw_port *port = ports->items[--ports->count];
        close_port(port);
        free(port);
    }
    free(ports->items);
    ports->items = NULL;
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
                                                 : in_contact_at(port->config, moment->time);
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
