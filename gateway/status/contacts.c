#include "fib/feed.h"
#include "gateway/status/backlog.h"
#include "gateway/status/tables.h"

enum {
    CONTACT_SLICE = 2048, /* Each slice walks every flow. */
    WINDOW_SLICE = 128,
    PATTERN_SLICE = 4096,

    /* The schedule shares this many contacts among its links, and sums up each link's later ones.
     */
    SCHEDULE_CONTACTS = 2048,
    FEWEST_LISTED = 8,
    MOST_LISTED = 256,
};

/* The contacts of one link that have not ended, and what its backlog makes of them. */
typedef struct outlook {
    const cw_adjacency *adjacency;
    cw_forecast_link link;
    cw_forecast forecast;
    cw_forecast_pass *passes;
} outlook;

static outlook look_ahead(const cw_adjacency *adjacency, cw_backlog *backlog, cw_time now)
{
    static const cw_contact always = {.from = CW_ALWAYS, .until = CW_NEVER};
    const cw_adjacency_settings *settings = &adjacency->settings;
    cw_forecast_link link = {&always, 1, settings->rate, backlog->cost};
    if (settings->contact_count) {
        link.contacts = settings->contacts;
        link.contact_count = settings->contact_count;
    }
    if (settings->disabled)
        link.contact_count = 0;
    for (; link.contact_count && link.contacts->until <= now; link.contact_count--)
        link.contacts++;
    cw_forecast_pass *passes = cw_resize(NULL, link.contact_count, sizeof *passes);
    return (outlook){adjacency, link,
                     cw_forecast_drain(&link, backlog->loads, backlog->load_count, now, passes),
                     passes};
}

static bool is_scheduled(cw_window window)
{
    return window.from != CW_ALWAYS || window.until != CW_NEVER;
}

static json_t *json_of_capacity(uint64_t capacity)
{
    return capacity == CW_FORECAST_UNLIMITED ? json_null() : cw_json_of_count(capacity);
}

static json_t *json_of_drain(const cw_forecast *forecast)
{
    cw_time time = forecast->drains_at;
    return forecast->backlog && !forecast->left_over ? cw_json_of_time(time - time % CW_MILLISECOND)
                                                     : json_null();
}

static json_t *json_of_pass(const outlook *it, size_t index)
{
    const cw_contact *contact = &it->link.contacts[index];
    const cw_forecast_pass *pass = &it->passes[index];
    return cw_json_object(
        {"valid_from", cw_json_of_time(contact->from)},
        {"valid_until", cw_json_of_time(contact->until)}, {"rate", cw_json_of_limit(pass->rate)},
        {"delay", json_real((double)contact->delay / CW_SECOND)},
        {"capacity", json_of_capacity(pass->capacity)},
        {"backlog", cw_json_of_count(pass->backlog)}, {"booked", cw_json_of_count(pass->booked)});
}

/* Every row of the contacts has the same keys, so those that do not apply are null. */
static json_t *new_row(const char *link, const cw_pattern *pattern, const cw_eid *gateway)
{
    static const char *const keys[] = {"valid_from", "valid_until", "rate",
                                       "delay",      "capacity",    "backlog",
                                       "booked",     "drains_at",   "left_over"};
    json_t *row = cw_json_object({"link", cw_json_of_text(link)},
                                 {"pattern", pattern ? cw_json_of_pattern(pattern) : json_null()},
                                 {"gateway", cw_json_of_eid(gateway)});
    for (size_t i = 0; i < CW_COUNT(keys); i++)
        json_object_set_new_nocheck(row, keys[i], json_null());
    return row;
}

static json_t *row_of_contact(const outlook *it, size_t index)
{
    const cw_adjacency_settings *settings = &it->adjacency->settings;
    json_t *row = new_row(settings->name, NULL, &settings->neighbor);
    json_object_update_new(row, json_of_pass(it, index));
    json_object_set_new(row, "drains_at", json_of_drain(&it->forecast));
    json_object_set_new(row, "left_over", cw_json_of_count(it->forecast.left_over));
    return row;
}

bool cw_status_windows(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    cw_time now = cw_time_now();
    for (size_t i = 0; i < PATTERN_SLICE && json_array_size(rows) < WINDOW_SLICE; i++) {
        cw_fib_row entry;
        if (!cw_fib_walk(gateway->routing.fib, &cursor->place, &entry))
            return false;
        for (const cw_route *route = entry.routes; route; route = cw_route_next(route)) {
            const cw_route_attributes *it = route->attributes;
            if (it->denied_by || it->window.until <= now || !is_scheduled(it->window))
                continue;
            json_t *row = new_row(NULL, &entry.pattern, &it->gateway);
            json_object_set_new(row, "valid_from", cw_json_of_time(it->window.from));
            json_object_set_new(row, "valid_until", cw_json_of_time(it->window.until));
            if (it->held_until)
                json_object_set_new(row, "held_until", cw_json_of_time(it->held_until));
            json_array_append_new(rows, row);
        }
    }
    return true;
}

/* `place` counts from the link's first contact, so none is skipped when one ends between slices. */
static bool add_contacts(const outlook *it, uint32_t *place, json_t *rows)
{
    size_t count = it->adjacency->settings.contact_count;
    if (!count)
        return true;
    size_t ended = count - it->link.contact_count, next = CW_MAX((size_t)*place, ended);
    for (; next < count && json_array_size(rows) < CONTACT_SLICE; next++)
        if (is_scheduled(cw_contact_window(&it->link.contacts[next - ended])))
            json_array_append_new(rows, row_of_contact(it, next - ended));
    *place = next < count ? (uint32_t)next : 0;
    return next >= count;
}

bool cw_status_contacts(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_forwarder *forwarder = cw_forwarding_now(&gateway->forwarding);
    const cw_adjacencies *links = &forwarder->adjacencies;
    if (cursor->slice == SIZE_MAX)
        return cw_status_windows(gateway, cursor, rows);

    cw_backlog *backlogs = cw_backlogs_gather(forwarder);
    while (cursor->slice < links->count && json_array_size(rows) < CONTACT_SLICE) {
        outlook it = look_ahead(links->items[cursor->slice], &backlogs[cursor->slice],
                                cw_forwarder_wall(forwarder));
        cursor->slice += add_contacts(&it, &cursor->place, rows);
        free(it.passes);
    }
    cw_backlogs_free(backlogs, links->count);
    if (cursor->slice >= links->count)
        *cursor = (cw_status_cursor){.slice = SIZE_MAX};
    return true;
}

static json_t *json_of_later(const outlook *it, size_t first)
{
    size_t count = it->link.contact_count;
    if (first == count)
        return json_null();
    uint64_t capacity = 0, booked = 0;
    for (size_t i = first; i < count; i++) {
        capacity += CW_MIN(it->passes[i].capacity, CW_FORECAST_UNLIMITED - capacity);
        booked += it->passes[i].booked;
    }
    return cw_json_object({"count", cw_json_of_count(count - first)},
                          {"valid_from", cw_json_of_time(it->link.contacts[first].from)},
                          {"valid_until", cw_json_of_time(it->link.contacts[count - 1].until)},
                          {"capacity", json_of_capacity(capacity)},
                          {"booked", cw_json_of_count(booked)});
}

static json_t *row_of_link(const outlook *it, uint64_t bundles, size_t listed)
{
    const cw_adjacency *adjacency = it->adjacency;
    json_t *contacts = json_array();
    for (size_t i = 0; i < listed; i++)
        json_array_append_new(contacts, json_of_pass(it, i));
    return cw_json_object(
        {"link", cw_json_of_text(adjacency->settings.name)},
        {"gateway", cw_json_of_eid(&adjacency->settings.neighbor)},
        {"down", json_boolean(adjacency->in_contact && !cw_adjacency_is_usable(adjacency))},
        {"disabled", json_boolean(adjacency->settings.disabled)},
        {"bundles", cw_json_of_count(bundles)}, {"backlog", cw_json_of_count(it->forecast.backlog)},
        {"drains_at", json_of_drain(&it->forecast)},
        {"left_over", cw_json_of_count(it->forecast.left_over)},
        {"may_expire", json_boolean(it->forecast.may_expire)}, {"contacts", contacts},
        {"later", json_of_later(it, listed)});
}

static size_t contacts_for_each(const cw_adjacencies *links)
{
    size_t scheduled = 1;
    for (size_t i = 0; i < links->count; i++)
        scheduled += links->items[i]->settings.contact_count > 0;
    size_t share = CW_MIN(SCHEDULE_CONTACTS / scheduled, (size_t)MOST_LISTED);
    return CW_MAX(share, (size_t)FEWEST_LISTED);
}

bool cw_status_schedule(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_forwarder *forwarder = cw_forwarding_now(&gateway->forwarding);
    const cw_adjacencies *links = &forwarder->adjacencies;
    cw_backlog *backlogs = cw_backlogs_gather(forwarder);
    size_t most = contacts_for_each(links);
    for (size_t added = 0; cursor->slice < links->count && added < CONTACT_SLICE; cursor->slice++) {
        const cw_adjacency *adjacency = links->items[cursor->slice];
        cw_backlog *backlog = &backlogs[cursor->slice];
        outlook it = look_ahead(adjacency, backlog, cw_forwarder_wall(forwarder));
        if (adjacency->settings.contact_count || it.forecast.backlog) {
            size_t listed = CW_MIN(it.link.contact_count, most);
            json_array_append_new(rows, row_of_link(&it, backlog->bundles, listed));
            added += listed + 1;
        }
        free(it.passes);
    }
    cw_backlogs_free(backlogs, links->count);
    return cursor->slice < links->count;
}
