#include "fib/feed.h"
#include "gateway/status/tables.h"

enum {
    ROUTE_SLICE = 128,
    CONTACT_SLICE = 4096
};

static void add_contact(json_t *rows, cw_window window, const char *link, const cw_pattern *pattern,
                        const cw_eid *gateway)
{
    if (window.until <= cw_time_now() || (window.from == CW_ALWAYS && window.until == CW_NEVER))
        return;
    json_array_append_new(
        rows, cw_json_object({"link", cw_json_of_text(link)},
                             {"pattern", pattern ? cw_json_of_pattern(pattern) : json_null()},
                             {"gateway", cw_json_of_eid(gateway)},
                             {"valid_from", cw_json_of_time(window.from)},
                             {"valid_until", cw_json_of_time(window.until)}));
}

bool cw_status_contacts(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_config *config = gateway->config;
    if (cursor->slice < config->link_count) {
        const cw_config_link *link = &config->links[cursor->slice++];
        for (size_t i = 0; i < link->contact_count; i++)
            add_contact(rows, cw_contact_window(&link->contacts[i]), link->settings.name, NULL,
                        &link->neighbor);
        return true;
    }
    for (size_t i = 0; i < CONTACT_SLICE && json_array_size(rows) < ROUTE_SLICE; i++) {
        cw_fib_row row;
        if (!cw_fib_walk(gateway->routing.fib, &cursor->place, &row))
            return false;
        for (const cw_route *route = row.routes; route; route = cw_route_next(route))
            if (!route->attributes->denied_by)
                add_contact(rows, route->attributes->window, NULL, &row.pattern,
                            &route->attributes->gateway);
    }
    return true;
}
