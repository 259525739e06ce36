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

bool cw_port_in_contact_at(const cw_port *port, cw_time time)
{
    const cw_window *contact = contact_from(port->config, time);
    return port->config->contact_count == 0 || (contact && contact->from <= time);
}

static void announce_change(cw_port *port)
{
    if (!cw_port_is_usable(port))
        cw_departure_abandon_cuts(port);

    /* Peers hear of limits, and not of outages, so most changes need no pass over the routes. */
    bool resized = port->link && port->link->max_bundle_size != port->known_max_size;
    if (resized)
        port->known_max_size = port->link->max_bundle_size;
    cw_ports_announce(&port->forwarder->ports, resized || port->has_twin);
}

/* In bytes. With no contact after this one, cutting a bundle would gain nothing. */
static uint64_t contact_capacity(const cw_config_link *link, cw_time now)
{
    const double framing_allowance = 0.9;
    const cw_link_settings *settings = &link->settings;
    const cw_window *contact = contact_from(link, now);
    if (!contact || contact == &link->contacts[link->contact_count - 1])
        return UINT64_MAX;
    cw_duration longest = 0;
    for (; contact < link->contacts + link->contact_count; contact++)
        longest = CW_MAX(longest, contact->until - contact->from);
    double copies = (double)settings->repeat * (100 + (double)settings->fec) / 100;
    double bytes =
        (double)settings->rate / 8 * (double)longest / CW_SECOND * framing_allowance / copies;
    return bytes < UINT32_MAX ? (uint64_t)bytes : UINT64_MAX;
}

cw_time cw_port_follow_contacts(cw_port *port, cw_time now)
{
    bool in_contact = cw_port_in_contact_at(port, now);
    if (in_contact != port->in_contact) {
        cw_log_info("link %s: contact %s", port->config->settings.name,
                    in_contact ? "began" : "ended");
        port->in_contact = in_contact;
        port->contact_capacity = contact_capacity(port->config, now);
        announce_change(port);
        if (!in_contact)
            port->link->ops->recall(port->link);
    }
    const cw_window *contact = contact_from(port->config, now);
    return !contact ? CW_NEVER : in_contact ? contact->until : contact->from;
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

static cw_outgoing *on_pull(void *context, cw_priority priority)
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

void cw_port_configure(cw_port *port, const cw_config_link *config)
{
    port->config = config;
    port->outlet.capacity = config->queue;
    port->contact_capacity = contact_capacity(config, cw_time_now());
    port->neighbor_hash = (uint32_t)cw_eid_hash(&config->neighbor);
}

cw_port *cw_port_new(cw_forwarder *forwarder, const cw_config_link *config)
{
    cw_port *port = CW_NEW(cw_port);
    port->forwarder = forwarder;
    port->sender.hold = hold_link;
    cw_list_init(&port->sender.node);
    cw_outlet_init(&port->outlet, 0, wake_link);
    port->outlet.port = port;
    cw_port_configure(port, config);
    port->in_contact = cw_port_in_contact_at(port, cw_time_now());
    return port;
}

bool cw_port_open(cw_port *port, cw_error *error)
{
    const cw_link_settings *settings = &port->config->settings;
    cw_link_host host = {port, on_pull, on_receive, on_changed};
    port->link = cw_link_open(port->forwarder->loop, settings, &host, error);
    if (!port->link)
        return cw_fail_in(error, "link %s", settings->name);

    port->was_up = port->link->up;
    port->known_max_size = port->link->max_bundle_size;
    if (!port->was_up && cw_link_settings_sends(settings))
        cw_log_info("link %s is not up yet: %s", settings->name, port->link->why_down.message);
    return true;
}

void cw_port_shut(cw_port *port)
{
    cw_link *link = port->link;
    if (!link)
        return;
    port->link = NULL;
    announce_change(port);
    cw_list_remove(&port->sender.node);
    link->ops->close(link);
    cw_outlet_clear(&port->outlet);
}
