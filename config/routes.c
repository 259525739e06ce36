/* This file reads the `routes` section, and checks that each of its gateways can be reached. */
#include "base/table.h"
#include "config/sections.h"
#include "fib/lookup.h"

static const cw_field fields[] = {
    {"to", cw_read_some_patterns, CW_AT(cw_config_route, to), .required = "ipn:977000.*"},
    {"via", cw_read_node, CW_AT(cw_config_route, via), .required = "ipn:977000.2.0"},
};

static const cw_section section = {"a route", fields, .count = CW_COUNT(fields)};

/* This is what is known of one node that routes go via. */
typedef struct gateway {
    cw_table_node in_table;
    const cw_eid *node;
    const cw_config_link *link;
    bool planned;            /* The contact plan has a contact to it. */
    unsigned tried, reached; /* Each has a bit for each number of routes that may be followed. */
} gateway;

typedef struct reachability {
    const cw_config *config;
    cw_arena arena;
    cw_table gateways;
} reachability;

static bool is_planned(const cw_contact_list *plan, const cw_eid *node)
{
    for (size_t i = 0; plan && i < plan->contacts.count; i++)
        if (plan->contacts.items[i].receiver == cw_eid_packed_node(node))
            return true;
    return false;
}

static gateway *gateway_for(reachability *known, const cw_eid *node)
{
    uint64_t hash = cw_eid_hash(node);
    for (cw_table_node *at = cw_table_find(&known->gateways, hash); at; at = cw_table_find_next(at))
        if (cw_eid_equal(CW_CONTAINER(at, gateway, in_table)->node, node))
            return CW_CONTAINER(at, gateway, in_table);

    gateway *fresh = cw_arena_alloc(&known->arena, sizeof *fresh);
    fresh->node = node;
    fresh->link = cw_config_link_to(known->config, node);
    fresh->planned = !fresh->link && is_planned(known->config->plan_list, node);
    cw_table_insert(&known->gateways, &fresh->in_table, hash);
    return fresh;
}

/* Returns whether at most `steps` routes lead from `target` to a link, or to the plan. */
static bool reach(reachability *known, gateway *target, unsigned steps)
{
    unsigned bit = 1u << steps;
    if (target->link || target->planned)
        return true;
    if (!steps || target->tried & bit)
        return target->reached & bit;
    target->tried |= bit;
    for (size_t i = 0; i < known->config->route_count; i++) {
        const cw_config_route *route = &known->config->routes[i];
        if (cw_config_patterns_match(&route->to, target->node) &&
            reach(known, gateway_for(known, &route->via), steps - 1)) {
            target->reached |= bit;
            return true;
        }
    }
    return false;
}

static bool refuse_via(cw_reader *reader, const cw_yaml *value, const cw_eid *via)
{
    for (size_t i = 0; i < reader->config->link_count; i++) {
        const cw_config_link *link = &reader->config->links[i];
        if (cw_eid_same_node(&link->neighbor, via))
            return cw_reader_fail(reader, value,
                                  "the link '%s' only receives from %s: give it a 'remote'",
                                  link->settings.name, value->text);
    }
    return cw_reader_fail(
        reader, value,
        "nothing reaches %s: make it a link's 'neighbor', or add a route to it via one",
        value->text);
}

static bool check_route(cw_reader *reader, const cw_yaml *mapping, const cw_config_route *route,
                        reachability *known)
{
    const cw_config *config = reader->config;
    const cw_yaml *via = cw_yaml_at(mapping, "via");
    if (cw_eid_same_node(&route->via, &config->node))
        return cw_reader_fail(reader, via, "this is our own node: name the next one on the way");

    gateway *next = gateway_for(known, &route->via);
    for (size_t i = 0; next->link && next->link->border && i < route->to.count; i++) {
        if (!cw_pattern_is_domain_local(&route->to.items[i]))
            continue;
        cw_yaml pattern = cw_item_of_pattern(cw_yaml_at(mapping, "to"), i);
        return cw_reader_fail(reader, &pattern,
                              "%s names Private Use or LocalNode nodes, which may not cross the "
                              "border link '%s': route it inside the domain",
                              pattern.text, next->link->settings.name);
    }

    /*
     * A peer may yet advertise a route to the gateway, and a controller's routes are for other
     * nodes to follow.
     */
    if (!config->link_count || (config->dpp && config->dpp->peer_count))
        return true;
    return reach(known, next, CW_FIB_DEPTH_MAX) || refuse_via(reader, via, &route->via);
}

static bool read_route(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    return cw_read_section(reader, mapping, &section, out);
}

bool cw_read_routes(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    config->routes =
        cw_read_list(reader, value, read_route, sizeof *config->routes, &config->route_count);

    reachability known = {.config = config};
    bool sound = config->routes != NULL;
    for (size_t i = 0; sound && i < config->route_count; i++) {
        cw_yaml mapping = cw_item(value, i);
        sound = check_route(reader, &mapping, &config->routes[i], &known);
    }
    cw_table_free(&known.gateways);
    cw_arena_free(&known.arena);
    return sound;
}
