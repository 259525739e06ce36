#include "fib/feed.h"
#include "gateway/status/tables.h"

enum {
    ROUTE_SLICE = 128,
    FILTER_SLICE = 8192, /* comparisons */
    CANDIDATES_MAX = 1024,
    OPENINGS_TRIED_MAX = 16,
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
        {"held_until", cw_json_of_time(route->held_until ? route->held_until : CW_NEVER)},
        {"bandwidth", cw_json_of_limit(route->bandwidth)},
        {"max_bundle_size", cw_json_of_limit(route->max_bundle_size)},
        {"unknown_attributes", json_of_extras(route)});
}

static int by_window(const void *left, const void *right)
{
    const cw_fib_match *a = left, *b = right;
    cw_window x = a->attributes->window, y = b->attributes->window;
    if (x.from != y.from)
        return x.from < y.from ? -1 : 1;
    return (a->serial > b->serial) - (a->serial < b->serial);
}

static void add_rows(const cw_fib_row *row, json_t *rows)
{
    cw_fib_match *all = NULL;
    size_t count = 0, capacity = 0;
    for (const cw_route *route = row->routes; route; route = cw_route_next(route), count++) {
        all = cw_grow(all, &capacity, count + 1, sizeof *all);
        /* Routes that start together keep the table's order. */
        all[count] = (cw_fib_match){.attributes = route->attributes, .serial = count};
    }
    if (count)
        qsort(all, count, sizeof *all, by_window);
    for (size_t i = 0; i < count; i++)
        json_array_append_new(rows, cw_status_route_row(&row->pattern, all[i].attributes));
    free(all);
}

static bool is_wanted(const cw_status_cursor *cursor, const cw_pattern *pattern)
{
    for (size_t i = 0; i < cursor->only.count; i++)
        if (cursor->wider ? cw_pattern_covers(pattern, &cursor->only.items[i])
                          : cw_pattern_covers(&cursor->only.items[i], pattern))
            return true;
    return !cursor->only.count;
}

bool cw_status_routes(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    for (size_t work = 0; json_array_size(rows) < ROUTE_SLICE && work < FILTER_SLICE;
         work += cursor->only.count) {
        cw_fib_row row;
        if (!cw_fib_walk(gateway->routing.fib, &cursor->place, &row))
            return false;
        if (is_wanted(cursor, &row.pattern))
            add_rows(&row, rows);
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

static json_t *json_of_hop(const cw_eid *from, const cw_eid *to, cw_time departs, cw_time arrives)
{
    return cw_json_object({"from", cw_json_of_eid(from)}, {"to", cw_json_of_eid(to)},
                          {"departs", cw_json_of_moment(departs)},
                          {"arrives", cw_json_of_moment(arrives)});
}

static json_t *json_of_hops(const cw_plan *plan, const cw_path *path)
{
    json_t *hops = json_array();
    for (const cw_path_hop *hop = path->hops; hop < path->hops + path->hop_count; hop++) {
        const cw_plan_contact *contact = &plan->slots[hop->slot].planned;
        cw_eid from = cw_eid_from_packed(contact->sender, 0);
        cw_eid to = cw_eid_from_packed(contact->receiver, 0);
        json_array_append_new(hops, json_of_hop(&from, &to, hop->departs, hop->arrives));
    }
    return hops;
}

static void add_times(json_t *answer, cw_time departs, cw_time arrives, json_t *hops)
{
    json_object_update_new(answer,
                           cw_json_object({"departs", cw_json_of_moment(departs)},
                                          {"arrives", cw_json_of_moment(arrives)}, {"hops", hops}));
}

/* The table has the path of a small bundle that leaves now, so the first hop may be another. */
static json_t *route_by_plan(const cw_planner *planner, const cw_eid *destination,
                             const cw_fib_match *best, cw_path_load load)
{
    cw_booking booking = {cw_planner_target(planner, destination, best), 0, load, CW_NEVER,
                          .may_fragment = true};
    cw_path path;
    cw_time arrives = cw_planner_find(planner, &booking, &path);
    if (arrives == CW_NEVER)
        return json_object();

    const cw_plan_contact *first = &planner->plan->slots[path.hops[0].slot].planned;
    cw_route_attributes attributes = *best->attributes;
    cw_fib_match match = *best;
    if (attributes.source->kind == CW_ROUTE_PLAN)
        attributes.gateway = cw_eid_from_packed(first->receiver, 0);
    match.attributes = &attributes;
    match.link.handle = planner->adjacencies->items[first->link];
    match.verdict = first->contact.from <= load.ready ? CW_FIB_CHOSEN : CW_FIB_WAITING;

    json_t *answer = json_of_match(&match);
    bool goes_all_the_way = booking.target == cw_eid_packed_node(destination);
    add_times(answer, path.hops[0].departs, goes_all_the_way ? arrives : CW_NEVER,
              json_of_hops(planner->plan, &path));
    return answer;
}

/* Without a plan, only the first hop is known. */
static json_t *route_by_table(const cw_eid *node, const cw_eid *destination,
                              const cw_fib_match *best, cw_path_load load)
{
    const cw_adjacency *link = best->link.handle;
    json_t *answer = json_of_match(best), *hops = json_array();
    cw_time arrives = CW_NEVER;
    if (link) {
        const cw_eid *neighbor = &link->settings.neighbor;
        cw_contact contact = cw_adjacency_contact_at(link, load.ready);
        cw_time crossed = load.ready + cw_plan_time_for(&contact, load.size) + contact.delay;
        json_array_append_new(hops, json_of_hop(node, neighbor, load.ready, crossed));
        arrives = cw_eid_same_node(neighbor, destination) ? crossed : CW_NEVER;
    }
    add_times(answer, load.ready, arrives, hops);
    return answer;
}

/* Returns the first time after `time` at which a candidate's window and link are both open. */
static cw_time first_opening(const cw_gateway *gateway, const cw_fib_match *matches, size_t count,
                             cw_time time)
{
    cw_adjacencies_at at = {&gateway->forwarding.forwarder.adjacencies, time};
    cw_fib_contacts contacts = {cw_adjacencies_next_contact, &at};
    cw_time first = CW_NEVER;
    for (const cw_fib_match *it = matches; it < matches + count; it++) {
        if (it->verdict != CW_FIB_WAITING && it->verdict != CW_FIB_OUT_OF_WINDOW)
            continue;
        cw_route_attributes route = *it->attributes;
        if (it->verdict == CW_FIB_WAITING && it->last)
            route.gateway = it->last->gateway;
        cw_window opening;
        if (cw_route_next_opening(it->routes, &route, contacts, time, &opening) &&
            opening.from > time)
            first = CW_MIN(first, opening.from);
    }
    return first;
}

/* A lookup confirms each opening, since the route may be too small or its gateway out of reach. */
static json_t *json_of_next(const cw_gateway *gateway, const cw_eid *destination, cw_time time,
                            uint64_t size)
{
    json_t *next = NULL;
    for (int tried = 0; !next && time != CW_NEVER && tried < OPENINGS_TRIED_MAX; tried++) {
        size_t count = 0;
        cw_fib_match *best = cw_routing_explain(&gateway->routing, destination, time, size, &count);
        const cw_adjacency *link = count ? best->link.handle : NULL;
        bool opens = link && best->verdict == CW_FIB_CHOSEN;
        if (!opens)
            time = first_opening(gateway, best, count, time);
        bool has_run_out = link && time == CW_NEVER && best->verdict == CW_FIB_WAITING;
        if (opens || has_run_out)
            next = cw_json_object({"opens", cw_json_of_time(time)},
                                  {"link", cw_json_of_text(link->settings.name)});
        free(best);
    }
    return next;
}

/* A pattern's closed windows have no rank among themselves that a reader could use. */
static void order_closed_windows(cw_fib_match *matches, size_t count)
{
    for (size_t start = 0, end; start < count; start = end) {
        for (end = start + 1; end < count && matches[end].verdict == matches[start].verdict &&
                              matches[end].routes == matches[start].routes;)
            end++;
        if (matches[start].verdict == CW_FIB_OUT_OF_WINDOW)
            qsort(matches + start, end - start, sizeof *matches, by_window);
    }
}

json_t *cw_status_route(const cw_gateway *gateway, const cw_eid *destination, cw_time time,
                        uint64_t size)
{
    const cw_forwarder *forwarder = &gateway->forwarding.forwarder;
    cw_time ready = time == CW_AT_PRESENT ? cw_time_now() : time;
    if (cw_forwarder_is_local(forwarder, destination)) {
        json_t *answer = route_to_self(&gateway->config->node);
        add_times(answer, ready, ready, json_array());
        return answer;
    }

    /* What is booked now says nothing of another time. */
    cw_path_load load = {ready, size,
                         time == CW_AT_PRESENT ? CW_PRIORITY_NORMAL : CW_PLAN_UNBOOKED};
    size_t count = 0;
    cw_fib_match *matches = cw_routing_explain(&gateway->routing, destination, time, size, &count);
    bool by_plan = count && cw_planner_target(&forwarder->planner, destination, matches);
    json_t *answer = by_plan ? route_by_plan(&forwarder->planner, destination, matches, load)
                     : count && is_the_next_hop(matches, time)
                         ? route_by_table(&gateway->config->node, destination, matches, load)
                         : json_object();
    order_closed_windows(matches, count);
    json_t *candidates = json_array();
    for (size_t i = 0; i < CW_MIN(count, CANDIDATES_MAX); i++)
        json_array_append_new(candidates, json_of_match(&matches[i]));
    if (by_plan && !json_object_size(answer))
        json_object_update_new(
            json_array_get(candidates, 0),
            cw_json_object({"verdict", json_string("no_path")},
                           {"reason", json_string("the plan has no path, or too little room")}));
    json_t *next = by_plan || json_object_size(answer)
                       ? NULL
                       : json_of_next(gateway, destination, ready, size);
    if (next)
        json_object_set_new(answer, "next", next);
    json_object_set_new(answer, "candidates", candidates);
    free(matches);
    return answer;
}
