#include "gateway/cli/check_contacts.h"

#include <stdio.h>

#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/say.h"

enum {
    SHOWN_MAX = 10,
};

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

static void say_reading(const cw_contact_list *list)
{
    if (*list->headings)
        cw_say("  reads the columns %s", list->headings);
    if (list->epoch_origin == CW_EPOCH_NEW)
        cw_say("  counts relative times from when a gateway first runs with them, here from now");
    else if (list->epoch_origin != CW_EPOCH_UNUSED)
        cw_say("  counts relative times from %s, %s", cw_format_time(list->epoch).text,
               list->epoch_origin == CW_EPOCH_KEPT ? "when the gateway first ran with them"
                                                   : "its epoch");
}

static void say_contact(const cw_contact *contact)
{
    char rest[2 * sizeof(cw_label) + 32];
    snprintf(rest, sizeof rest, "%s%s%s%s", contact->rate ? ", rate " : "",
             contact->rate ? cw_format_rate(contact->rate).text : "",
             contact->delay ? ", delay " : "",
             contact->delay ? cw_format_duration(contact->delay).text : "");
    cw_say_window("has a contact", cw_contact_window(contact), rest);
}

static size_t count_recurrences(const cw_contact_list *list)
{
    size_t count = 0;
    for (size_t i = 0; i < list->contacts.count; i++)
        count += list->contacts.items[i].every != 0;
    return count;
}

/* Of many contacts it shows the next ones. */
static void say_contacts(const cw_config_link *link, const cw_contact_list *list)
{
    size_t first = 0, count = link->contact_count;
    for (cw_time now = cw_time_now();
         count - first > SHOWN_MAX && link->contacts[first].until <= now;)
        first++;
    if (first)
        cw_say("  had %zu earlier contact%s", first, plural(first));
    size_t end = CW_MIN(first + SHOWN_MAX, count);
    for (size_t i = first; i < end; i++)
        say_contact(&link->contacts[i]);

    bool repeats = count_recurrences(list) > 0;
    cw_time last = cw_contact_list_end(list, list->epoch);
    if (repeats && last == CW_NEVER)
        cw_say("  has %s that repeats without end", link->contact_list ? "a contact" : "a plan");
    else if (repeats && end < count)
        cw_say("  has more contacts, until %s at the latest", cw_format_time(last).text);
    else if (end < count)
        cw_say("  has %zu more contact%s, until %s", count - end, plural(count - end),
               cw_format_time(link->contacts[count - 1].until).text);
}

void cw_say_link_contacts(const cw_config *config, const cw_config_link *link)
{
    const cw_contact_list *own = link->contact_list, *plan = config->plan_list;
    if (own) {
        if (own->format)
            cw_say("  takes %zu contact%s from %s", own->contacts.count,
                   plural(own->contacts.count), own->path);
        if (plan)
            cw_say("  follows its own contacts, not the plan's");
        say_reading(own);
        say_contacts(link, own);
    } else if (link->contact_count) {
        cw_say("  takes its contacts from the plan");
        say_contacts(link, plan);
    } else if (plan && cw_link_settings_sends(&link->settings)) {
        cw_say("  may always send, since the plan has no contact to its neighbor");
    }
}

void cw_say_contact_plan(const cw_config *config)
{
    const cw_contact_list *list = config->plan_list;
    uint64_t node = cw_eid_packed_node(&config->node);
    size_t sent = 0, received = 0;
    cw_window span = {CW_NEVER, cw_contact_list_end(list, list->epoch)};
    for (size_t i = 0; i < list->contacts.count; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        if (it->sender == it->receiver)
            continue;
        sent += it->sender == node;
        received += it->receiver == node;
        span.from = CW_MIN(span.from, cw_moment_time(it->from, list->epoch));
    }
    cw_plan *plan = cw_plan_new(config->plan, config->plan_count);
    cw_say("Contact plan %s (%s)", list->path, list->format);
    cw_say("  has %zu contact%s among %u nodes: %zu from this node, and %zu to it",
           list->contacts.count, plural(list->contacts.count), plan->node_count, sent, received);
    cw_plan_free(plan);
    if (list->ranges.count)
        cw_say("  has %zu range%s", list->ranges.count, plural(list->ranges.count));
    if (count_recurrences(list))
        cw_say("  repeats %zu of its contacts", count_recurrences(list));
    say_reading(list);
    if (span.from != CW_NEVER)
        cw_say_window("runs", span, "");
}
