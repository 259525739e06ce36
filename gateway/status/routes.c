#include "fib/feed.h"
#include "gateway/status/tables.h"

enum {
    ROUTE_SLICE = 128,
    CANDIDATES_MAX = 1024
};

static json_t *json_of_path(const cw_route_attributes *route)
{
    json_t *path = json_array();
    for (size_t i = 0; i < route->path_length; i++)
        json_array_append_new(path, cw_json_of_text(route->path[i]));
    return path;
}

static json_t *json_of_extras(const cw_route_attributes *route)
{
    json_t *extras = json_array();
    for (size_t i = 0; i < route->extra_count; i++) {
        const cw_route_extra *extra = &route->extras[i];
        json_array_append_new(extras,
                              cw_json_object({"type_id", json_integer(extra->type)},
                                             {"size", cw_json_of_count(extra->value.size)}));
    }
    return extras;
}

json_t *cw_status_route_row(const cw_pattern *pattern, const cw_route_attributes *route)
{
    return cw_json_object(
        {"pattern", cw_json_of_pattern(pattern)},
        {"score", json_integer(cw_pattern_score(pattern))},
        {"gateway", cw_json_of_eid(&route->gateway)}, {"ad_path", json_of_path(route)},
        {"metric", json_integer(route->metric)}, {"preference", json_integer(route->preference)},
        {"source", json_string(cw_route_kind_names[route->source->kind])},
        {"peer", cw_json_of_text(cw_route_is_learned(route) ? route->source->name : NULL)},
        {"stale", json_boolean(cw_route_is_stale(route))},
        {"denied", json_boolean(route->denied_by)},
        {"valid_from", cw_json_of_time(route->window.from)},
        {"valid_until", cw_json_of_time(route->window.until)},
        {"bandwidth", cw_json_of_limit(route->bandwidth)},
        {"max_bundle_size", cw_json_of_limit(route->max_bundle_size)},
        {"unknown_attributes", json_of_extras(route)});
}

bool cw_status_routes(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    for (cw_fib_row row; json_array_size(rows) < ROUTE_SLICE;) {
        if (!cw_fib_walk(gateway->routing.fib, &cursor->place, &row))
            return false;
        for (const cw_route *route = row.routes; route; route = cw_route_next(route))
            json_array_append_new(rows, cw_status_route_row(&row.pattern, route->attributes));
    }
    return true;
}

static json_t *json_of_reason(const cw_fib_match *match)
{
    uint32_t rule = match->attributes->denied_by;
    if (!rule)
        return json_string(cw_fib_verdict_text(match->verdict));
    return rule == CW_ROUTE_DENIED_BY_DEFAULT ? json_string("allowed by no import rule")
                                              : json_sprintf("denied by import rule %u", rule);
}

static json_t *json_of_match(const cw_fib_match *match)
{
    const cw_adjacency *link = match->link.handle;
    json_t *row = cw_status_route_row(&match->pattern, match->attributes);
    json_object_update_new(
        row, cw_json_object({"link", cw_json_of_text(link ? link->settings.name : NULL)},
                            {"verdict", json_string(cw_fib_verdict_name(match->verdict))},
                            {"reason", json_of_reason(match)}));
    return row;
}

/* A link that is merely down is still the next hop, unlike one with no contact at that time. */
static bool is_the_next_hop(const cw_fib_match *match, cw_time time)
{
    const cw_adjacency *link = match->link.handle;
    return match->verdict == CW_FIB_CHOSEN ||
           (match->verdict == CW_FIB_WAITING && time == CW_AT_PRESENT && link->in_contact);
}

static json_t *route_to_self(const cw_eid *node)
{
    cw_pattern pattern = cw_pattern_from_eid(node);
    cw_route_source source = {.kind = CW_ROUTE_NEIGHBOR};
    cw_route_attributes route = {.source = &source, .gateway = *node, .window = CW_ROUTE_ALWAYS};
    json_t *answer = json_of_match(
        &(cw_fib_match){.verdict = CW_FIB_CHOSEN, .pattern = pattern, .attributes = &route});
    json_object_update_new(
        answer, cw_json_object({"source", json_string("local")}, {"candidates", json_array()}));
    return answer;
}

json_t *cw_status_route(const cw_gateway *gateway, const cw_eid *destination, cw_time time,
                        uint64_t size)
{
    if (cw_forwarder_is_local(&gateway->forwarding.forwarder, destination))
        return route_to_self(&gateway->config->node);

    size_t count = 0;
    cw_fib_match *matches = cw_routing_explain(&gateway->routing, destination, time, size, &count);
    json_t *answer =
        count && is_the_next_hop(matches, time) ? json_of_match(matches) : json_object();
    json_t *candidates = json_array();
    for (size_t i = 0; i < CW_MIN(count, CANDIDATES_MAX); i++)
        json_array_append_new(candidates, json_of_match(&matches[i]));
    json_object_set_new(answer, "candidates", candidates);
    free(matches);
    return answer;
}
