#include "dpp/rib/gateways.h"

#include "dpp/rib/policy/path.h"

enum {
    SLICE = 256,
    SPARE = 1024, /* This many cached results may outlast their routes. */
};

typedef struct cached_reach {
    cw_table_node node;
    cw_list queued;
    cw_eid *gateway;
    cw_reach reach;
} cached_reach;

void cw_gateways_init(cw_gateways *gateways, const cw_fib *fib, const cw_rib_host *host)
{
    *gateways = (cw_gateways){.fib = fib, .host = host};
    cw_list_init(&gateways->queue);
}

static void forget(cw_gateways *gateways, cached_reach *item)
{
    gateways->indirect -= !item->reach.direct;
    gateways->scheduled -= item->reach.scheduled;
    cw_table_remove(&gateways->table, &item->node);
    free(item->gateway);
    free(item);
}

void cw_gateways_free(cw_gateways *gateways)
{
    for (cached_reach *item; (item = CW_LIST_SHIFT(&gateways->queue, cached_reach, queued));)
        forget(gateways, item);
    cw_table_free(&gateways->table);
}

static cw_fib_link_state resolve_as_if_ready(void *context, const cw_eid *gateway,
                                             cw_fib_link *link)
{
    const cw_rib_host *host = ((cw_gateways *)context)->host;
    cw_fib_link_state state = host->resolve(host->resolve_context, gateway, link);
    return state == CW_FIB_NO_LINK ? state : CW_FIB_LINK_READY;
}

static bool has_contacts(const cw_rib_host *host, const cw_eid *gateway)
{
    if (!host->next_contact)
        return false;
    cw_contact first = host->next_contact(host->resolve_context, gateway, CW_ALWAYS);
    return first.from != CW_ALWAYS || first.until != CW_NEVER || first.delay;
}

static cw_reach resolve_gateway(cw_gateways *gateways, const cw_eid *gateway, cw_time now)
{
    cw_fib_query query = {gateway, now, .resolve = resolve_as_if_ready, .context = gateways};
    cw_fib_match match;
    if (!cw_fib_resolve(gateways->fib, &query, &match))
        return (cw_reach){0};
    bool foreign = match.last && match.last->path_length;
    return (cw_reach){.reachable = true,
                      .direct = !match.last,
                      .scheduled = has_contacts(gateways->host, gateway),
                      .link = match.link,
                      .through = foreign ? cw_path_hash_domain(match.last->path[0]) : 0};
}

cw_reach cw_gateways_reach(cw_gateways *gateways, const cw_eid *gateway, cw_time now)
{
    uint64_t hash = cw_eid_hash(gateway);
    cw_table_node *node = cw_table_find(&gateways->table, hash);
    for (; node; node = cw_table_find_next(node))
        if (cw_eid_equal(CW_CONTAINER(node, cached_reach, node)->gateway, gateway))
            return CW_CONTAINER(node, cached_reach, node)->reach;

    cached_reach *item = CW_NEW(cached_reach);
    item->gateway = cw_eid_clone(gateway);
    item->reach = resolve_gateway(gateways, gateway, now);
    gateways->indirect += !item->reach.direct;
    gateways->scheduled += item->reach.scheduled;
    cw_table_insert(&gateways->table, &item->node, hash);
    cw_list_append(&gateways->queue, &item->queued);
    return item->reach;
}

static bool still_holds(cw_gateways *gateways, const cached_reach *item, cw_time now)
{
    cw_reach was = item->reach, is = resolve_gateway(gateways, item->gateway, now);
    return was.reachable == is.reachable && was.direct == is.direct && was.through == is.through &&
           was.scheduled == is.scheduled && was.link.handle == is.link.handle &&
           was.link.bandwidth == is.link.bandwidth &&
           was.link.max_bundle_size == is.link.max_bundle_size;
}

bool cw_gateways_check(cw_gateways *gateways, cw_time now)
{
    size_t before = gateways->table.count, room = SPARE + 2 * cw_fib_route_count(gateways->fib);
    for (size_t spent = 0; spent < SLICE && gateways->unchecked; spent++, gateways->unchecked--) {
        cached_reach *item = CW_CONTAINER(cw_list_shift(&gateways->queue), cached_reach, queued);
        if (gateways->table.count <= room && still_holds(gateways, item, now))
            cw_list_append(&gateways->queue, &item->queued);
        else
            forget(gateways, item);
    }
    return gateways->table.count < before;
}
