#include "gateway/forward/links.h"

#include "base/log.h"
#include "gateway/forward/lifecycle.h"

static void announce(cw_forwarder *forwarder, bool limits)
{
    cw_forwarder_reroute(forwarder);
    CW_LIST_EACH(listener, &forwarder->adjacencies.listeners, cw_adjacency_listener, node)
        listener->changed(listener, limits);
}

static void tell_contact(cw_forwarder *forwarder, const cw_adjacency *adjacency)
{
    cw_link *link = adjacency->link;
    if (!link || !link->ops->set_contact)
        return;
    cw_time until = adjacency->contact.until;
    cw_duration left = until == CW_NEVER ? CW_NEVER : until - cw_forwarder_wall(forwarder);
    link->ops->set_contact(link, adjacency->in_contact ? CW_MAX(left, 1) : 0);
}

static void note_change(cw_forwarder *forwarder, cw_adjacency *adjacency)
{
    bool usable = cw_adjacency_is_usable(adjacency);
    if (usable && !adjacency->was_usable) {
        adjacency->usable_since = cw_forwarder_now(forwarder);
        adjacency->carried = 0;
    }
    adjacency->was_usable = usable;
    bool down = !usable && adjacency->in_contact && adjacency->settings.sends;
    adjacency->down_since =
        down ? CW_MIN(adjacency->down_since, cw_forwarder_now(forwarder)) : CW_NEVER;
    forwarder->outages_due = CW_ALWAYS;

    if (adjacency->link && adjacency->paced_to != cw_adjacency_rate(adjacency)) {
        adjacency->paced_to = cw_adjacency_rate(adjacency);
        adjacency->link->ops->set_rate(adjacency->link, adjacency->paced_to);
    }
    tell_contact(forwarder, adjacency);

    /* Peers hear of limits, and not of outages, so most changes need no pass over the routes. */
    const cw_link *link = adjacency->link;
    bool resized = link && link->max_bundle_size != adjacency->known_max_size;
    if (resized)
        adjacency->known_max_size = link->max_bundle_size;
    announce(forwarder, resized || adjacency->has_twin);
}

void cw_links_opened(cw_forwarder *forwarder, cw_adjacency *adjacency, cw_link *link)
{
    adjacency->link = link;
    adjacency->was_up = link->up;
    adjacency->paced_to = adjacency->settings.rate;
    if (!link->up && adjacency->settings.sends)
        cw_log_info("link %s is not up yet: %s", adjacency->settings.name, link->why_down.message);
    note_change(forwarder, adjacency);
}

void cw_links_changed(cw_forwarder *forwarder, cw_adjacency *adjacency)
{
    const cw_link *link = adjacency->link;
    if (link->up && !adjacency->was_up)
        cw_log_info("link %s is up", adjacency->settings.name);
    else if (!link->up && adjacency->was_up)
        cw_log_warning("link %s is down: %s", adjacency->settings.name, link->why_down.message);
    adjacency->was_up = link->up;
    note_change(forwarder, adjacency);
}

void cw_links_close(cw_forwarder *forwarder, cw_adjacency *adjacency)
{
    cw_link *link = adjacency->link;
    if (!link)
        return;
    if (link->ops->flush)
        link->ops->flush(link);
    adjacency->link = NULL;
    note_change(forwarder, adjacency);
    cw_source_forget(&adjacency->source);
    cw_held_evacuate(forwarder, &adjacency->egress);
    link->ops->close(link);
}

/* Returns when the link's contact next changes, by the wall clock. */
static cw_time follow_contacts(cw_forwarder *forwarder, cw_adjacency *adjacency)
{
    cw_contact before = adjacency->contact;
    bool was_in_contact = adjacency->in_contact, was_imminent = adjacency->imminent;
    cw_time next = cw_adjacency_follow_contacts(adjacency, cw_forwarder_wall(forwarder));
    if (adjacency->in_contact != was_in_contact && !adjacency->settings.disabled)
        cw_log_info("link %s: contact %s", adjacency->settings.name,
                    adjacency->in_contact ? "began" : "ended");
    if (adjacency->in_contact != was_in_contact || adjacency->imminent != was_imminent ||
        memcmp(&adjacency->contact, &before, sizeof before) != 0)
        note_change(forwarder, adjacency);
    if (was_in_contact && !adjacency->in_contact && adjacency->link)
        adjacency->link->ops->recall(adjacency->link);
    return next;
}

void cw_links_follow_contacts(cw_forwarder *forwarder)
{
    cw_time next = CW_NEVER;
    for (size_t i = 0; i < forwarder->adjacencies.count; i++) {
        cw_time change = follow_contacts(forwarder, forwarder->adjacencies.items[i]);
        next = CW_MIN(next, change);
    }
    forwarder->contacts_due = cw_timeline_from_wall(&forwarder->timeline, next);
}

void cw_links_set(cw_forwarder *forwarder, cw_adjacency *const *adjacencies, size_t count)
{
    cw_adjacencies_set(&forwarder->adjacencies, adjacencies, count);
    cw_planner_set(&forwarder->planner, &forwarder->settings, &forwarder->adjacencies);
    forwarder->outages_due = CW_ALWAYS;
    cw_links_follow_contacts(forwarder);
    announce(forwarder, true);
}
