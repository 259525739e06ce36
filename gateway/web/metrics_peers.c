#include "gateway/web/metrics_peers.h"

#include "gateway/web/exposition.h"

/*
 * A domain's peerings are added up. The peer chooses what tells them apart, so that must not become
 * a label.
 */
typedef struct domain {
    char *name;
    uint64_t sessions, routes, advertised, uptime, disabled;
    uint64_t counters[CW_RIB_COUNTERS];
} domain;

typedef struct domains {
    domain *items;
    size_t count, capacity;
} domains;

static const struct gauge {
    const char *name;
    size_t offset;
    const char *help;
} gauges[] = {
    {"peer_sessions", offsetof(domain, sessions), "Established peerings with the domain."},
    {"peer_uptime_seconds", offsetof(domain, uptime), "Age of the domain's oldest peering."},
    {"peer_routes", offsetof(domain, routes), "Routes held from the domain."},
    {"peer_advertised_routes", offsetof(domain, advertised), "Routes that it holds from us."},
    {"peer_disabled", offsetof(domain, disabled), "1 if the operator has taken it out of service."},
};

/* The peerings of one domain are visited one after another. */
static void add_peering(void *context, const cw_peer_status *peer)
{
    domains *all = context;
    if (all->count == 0 || strcmp(all->items[all->count - 1].name, peer->domain) != 0) {
        all->items = cw_grow(all->items, &all->capacity, all->count + 1, sizeof *all->items);
        all->items[all->count++] = (domain){.name = cw_strdup(peer->domain)};
    }
    domain *it = &all->items[all->count - 1];
    it->sessions += strcmp(peer->state, "established") == 0;
    it->disabled = strcmp(peer->state, "disabled") == 0;
    it->routes += peer->rib.routes;
    it->advertised += peer->rib.advertised;
    it->uptime = CW_MAX(it->uptime, (uint64_t)(peer->uptime / CW_SECOND));
    for (size_t i = 0; i < CW_RIB_COUNTERS; i++)
        it->counters[i] += peer->earlier[i] + peer->rib.counters[i];
}

static void write_gauge(const struct gauge *gauge, const domains *all, FILE *out)
{
    cw_family family = cw_family_begin(out, gauge->name, gauge->help);
    for (size_t i = 0; i < all->count; i++) {
        const void *value = (const char *)&all->items[i] + gauge->offset;
        cw_family_add(family, *(const uint64_t *)value, "domain", all->items[i].name);
    }
}

void cw_metrics_write_peers(const cw_speaker *speaker, FILE *out)
{
    domains all = {0};
    if (speaker)
        cw_speaker_each_peer(speaker, add_peering, &all);
    for (size_t i = 0; i < CW_COUNT(gauges); i++)
        write_gauge(&gauges[i], &all, out);

    cw_family events = cw_family_begin(out, "peer_route_events_total",
                                       "What became of routes from and to the domain.");
    for (size_t i = 0; i < all.count; i++) {
        for (size_t event = 0; event < CW_RIB_COUNTERS; event++)
            cw_family_add(events, all.items[i].counters[event], "domain", all.items[i].name,
                          "event", cw_rib_counter_names[event]);
        free(all.items[i].name);
    }
    free(all.items);
}
