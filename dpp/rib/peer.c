#include "dpp/rib/peer.h"

#include "dpp/rib/policy/path.h"
#include "dpp/rib/state.h"

enum {
    /*
     * Each lost peering may leave max_routes behind, so only a few are kept for a domain that
     * flaps.
     */
    LOST_PER_DOMAIN = 8
};

/* DPP does not say when a speaker has sent all of its routes, so it is given this long. */
#define RELEARNING_TIME (10 * CW_SECOND)

typedef cw_rib_lost lost;

static bool is_of(const lost *item, const char *domain, const char *speaker)
{
    return cw_path_same_domain(item->source->name, domain) && strcmp(item->speaker, speaker) == 0;
}

static const cw_route_source *source_for(cw_rib *rib, cw_rib_peer *peer, const char *domain)
{
    const cw_route_source *earlier = NULL;
    CW_LIST_EACH(item, &rib->lost, lost, node) {
        if (is_of(item, domain, peer->speaker)) {
            earlier = item->source;
            peer->has_windows |= item->has_windows;
        }
    }
    return earlier ? cw_fib_source_resume(rib->fib, earlier)
                   : cw_fib_source_new(
                         rib->fib, peer->internal ? CW_ROUTE_INTERNAL : CW_ROUTE_EXTERNAL, domain);
}

static cw_eid *derive_gateway(const cw_rib_peer_settings *settings)
{
    cw_eid eid;
    if (!settings->ad_id || !cw_eid_parse(settings->ad_id, strlen(settings->ad_id), &eid, NULL))
        eid = cw_path_domain_eid(settings->domain);
    return cw_eid_clone(&eid);
}

cw_rib_peer *cw_rib_peer_open(cw_rib *rib, const cw_rib_peer_settings *settings)
{
    cw_rib_peer *peer = CW_NEW(cw_rib_peer);
    peer->rib = rib;
    peer->speaker = cw_strdup(settings->speaker ? settings->speaker : "");
    peer->gateway = derive_gateway(settings);
    peer->internal = cw_path_same_domain(settings->domain, rib->domain);
    peer->extensions = settings->extensions;
    peer->max_routes = settings->max_routes ? settings->max_routes : SIZE_MAX;
    peer->domain_policy = cw_policies_of(&rib->policies, settings->domain);
    peer->source = source_for(rib, peer, settings->domain);
    peer->feed = cw_fib_feed_open(rib->fib);
    cw_adj_rib_open(&rib->adj_rib_out, &peer->sent);
    cw_list_append(&rib->peers, &peer->node);
    rib->host.wake(rib->host.context);
    return peer;
}

static void forget(cw_rib *rib, lost *item)
{
    rib->windows_changed |= item->has_windows;
    cw_fib_source_retire(rib->fib, item->source);
    cw_list_remove(&item->node);
    free(item->speaker);
    free(item);
}

static void lapse(cw_rib *rib, lost *item)
{
    item->until = CW_NEVER;
    cw_fib_source_set_lapsed(rib->fib, item->source, rib->now);
}

static lost *keep_stale(const cw_rib_peer *peer, cw_ticks until)
{
    cw_rib *rib = peer->rib;
    lost *oldest = NULL;
    size_t count = 0;
    CW_LIST_EACH(item, &rib->lost, lost, node)
        if (cw_path_same_domain(item->source->name, peer->source->name) && !count++)
            oldest = item;
    if (count >= LOST_PER_DOMAIN)
        forget(rib, oldest);

    lost *item = CW_NEW(lost);
    *item = (lost){.source = peer->source,
                   .speaker = cw_strdup(peer->speaker),
                   .has_windows = peer->has_windows,
                   .until = until,
                   .back = CW_NEVER};
    cw_list_append(&rib->lost, &item->node);
    cw_fib_source_set_stale(rib->fib, peer->source);
    return item;
}

void cw_rib_peer_close(cw_rib_peer *peer, cw_ticks ticks, cw_duration stale_time)
{
    cw_rib *rib = peer->rib;
    cw_list_remove(&peer->node);
    cw_fib_feed_close(peer->feed);
    cw_adj_rib_close(&peer->sent);
    CW_LIST_EACH(item, &rib->lost, lost, node)
        if (is_of(item, peer->source->name, peer->speaker))
            item->back = CW_NEVER;
    bool gave_routes = peer->counters[CW_RIB_ACCEPTED] || peer->counters[CW_RIB_DENIED];
    if (gave_routes && stale_time > 0)
        keep_stale(peer, ticks + stale_time);
    else if (gave_routes && peer->has_windows)
        lapse(rib, keep_stale(peer, ticks));
    else
        cw_fib_source_retire(rib->fib, peer->source);
    free(peer->speaker);
    free(peer->gateway);
    free(peer);
    rib->host.wake(rib->host.context);
}

static bool is_back(const cw_rib *rib, const lost *item)
{
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        if (is_of(item, peer->source->name, peer->speaker))
            return true;
    return false;
}

void cw_rib_expire_lost(cw_rib *rib, cw_ticks ticks)
{
    CW_LIST_EACH(item, &rib->lost, lost, node) {
        if (item->has_windows && item->back == CW_NEVER && is_back(rib, item))
            item->back = ticks + RELEARNING_TIME;
        if (item->until != CW_NEVER && item->until > ticks)
            continue;
        if (!item->has_windows || item->back <= ticks || !cw_fib_source_own_routes(item->source))
            forget(rib, item);
        else if (item->until != CW_NEVER)
            lapse(rib, item);
    }
}

void cw_rib_forget(cw_rib *rib, const char *domain)
{
    CW_LIST_EACH(item, &rib->lost, lost, node)
        if (cw_path_same_domain(item->source->name, domain))
            forget(rib, item);
    rib->host.wake(rib->host.context);
}

cw_ticks cw_rib_next_expiry(const cw_rib *rib)
{
    cw_ticks next = CW_NEVER;
    CW_LIST_EACH(item, &rib->lost, lost, node)
        next = CW_MIN(next, item->until == CW_NEVER ? item->back : item->until);
    return next;
}

cw_rib_peer_status cw_rib_peer_report(const cw_rib_peer *peer)
{
    cw_rib_peer_status status = {.routes = cw_fib_source_routes(peer->source),
                                 .advertised = peer->sent.advertised.count};
    memcpy(status.counters, peer->counters, sizeof status.counters);
    return status;
}

size_t cw_rib_stale_routes(const cw_rib *rib, const char *domain)
{
    size_t count = 0;
    CW_LIST_EACH(item, &rib->lost, lost, node)
        if (cw_path_same_domain(item->source->name, domain))
            count += cw_fib_source_own_routes(item->source);
    return count;
}

bool cw_rib_is_too_local(const cw_rib_peer *peer, const cw_pattern *pattern, const cw_eid *gateway)
{
    bool local_node = pattern->kind == CW_PATTERN_IPN_NODE &&
                      cw_eid_is_local_node(&(cw_eid){
                          CW_EID_IPN, .ipn = {pattern->ipn.allocator, pattern->ipn.first, 0}});
    if (local_node || cw_eid_is_local_node(gateway))
        return true;
    return !peer->internal &&
           (cw_pattern_is_domain_local(pattern) || cw_eid_is_private_use(gateway));
}
