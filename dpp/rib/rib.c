#include "dpp/rib/rib.h"

#include "base/log.h"
#include "dpp/rib/state.h"

static void note_change(cw_rib *rib)
{
    cw_gateways_invalidate(&rib->gateways);
    rib->host.wake(rib->host.context);
}

static void table_changed(cw_fib_listener *listener)
{
    note_change(CW_CONTAINER(listener, cw_rib, listener));
}

void cw_rib_links_changed(cw_rib *rib)
{
    if (rib->gateways.scheduled)
        rib->renew_at = CW_ALWAYS;
    note_change(rib);
}

cw_rib *cw_rib_new(cw_fib *fib, const cw_rib_settings *settings, const cw_rib_host *host)
{
    cw_rib *rib = CW_NEW(cw_rib);
    rib->fib = fib;
    rib->host = *host;
    rib->domain = cw_strdup(settings->domain);
    rib->node = cw_eid_clone(&settings->node);
    rib->controller = settings->controller;
    rib->doubted_since = CW_NEVER;
    rib->own = cw_fib_source_new(fib, CW_ROUTE_ADVERTISED, settings->domain);
    rib->renew_at = CW_NEVER;
    rib->planned = (cw_planned){.fib = fib, .due = CW_NEVER};
    cw_list_init(&rib->peers);
    cw_list_init(&rib->lost);
    cw_gateways_init(&rib->gateways, fib, &rib->host);
    cw_adj_rib_init(&rib->adj_rib_out);
    rib->listener.changed = table_changed;
    cw_fib_listen(fib, &rib->listener);
    return rib;
}

static void ignore_wake(void *context)
{
    (void)context;
}

void cw_rib_free(cw_rib *rib)
{
    if (!rib)
        return;
    rib->host.wake = ignore_wake;
    cw_list_remove(&rib->listener.node);
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        cw_rib_peer_close(peer, 0, 0);
    cw_rib_expire_lost(rib, CW_NEVER);
    cw_fib_source_retire(rib->fib, rib->own);
    cw_planned_free(&rib->planned);
    cw_policies_free(&rib->policies);
    cw_gateways_free(&rib->gateways);
    cw_adj_rib_free(&rib->adj_rib_out);
    cw_best_routes_free(&rib->best_routes);
    cw_update_builder_free(&rib->builder);
    free(rib->domain);
    free(rib->node);
    free(rib);
}

static void add_own(cw_rib *rib, const cw_advertisement *advertisement)
{
    cw_route_attributes wanted = {.source = rib->own,
                                  .window = advertisement->window,
                                  .metric = advertisement->metric,
                                  .bandwidth = advertisement->bandwidth,
                                  .max_bundle_size = advertisement->max_bundle_size};
    if (!cw_eid_same_node(&advertisement->gateway, rib->node) || rib->controller)
        wanted.gateway = advertisement->gateway;
    const cw_route_attributes *shared = cw_fib_share(rib->fib, &wanted);
    for (size_t i = 0; i < advertisement->pattern_count; i++) {
        const cw_pattern *pattern = &advertisement->patterns[i];
        if (cw_fib_add(rib->fib, pattern, shared, SIZE_MAX) == CW_FIB_PATTERN_FULL)
            cw_log_warning("an advertisement of %s is left out: there are %d like it already",
                           cw_pattern_format(pattern).text, CW_FIB_PATTERN_ROUTES_MAX);
    }
    cw_fib_release(rib->fib, shared);
}

void cw_rib_advertise(cw_rib *rib, const cw_advertisement *advertisements, size_t count)
{
    const cw_route_source *earlier = rib->own;
    rib->own = cw_fib_source_resume(rib->fib, earlier);
    for (size_t i = 0; i < count; i++)
        if (!advertisements[i].from_plan)
            add_own(rib, &advertisements[i]);
    cw_fib_source_retire(rib->fib, earlier);
    cw_planned_set(&rib->planned, advertisements, count);
    rib->host.wake(rib->host.context);
}

void cw_rib_set_plan(cw_rib *rib, const cw_plan *plan)
{
    rib->planned.plan = plan;
    rib->planned.outdated = true;
    rib->host.wake(rib->host.context);
}

void cw_rib_set_policy(cw_rib *rib, const char *domain, const cw_policy *policy)
{
    if (!cw_policies_set(&rib->policies, domain, policy))
        return;
    const cw_domain_policy *domain_policy = cw_policies_of(&rib->policies, domain);
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        if (peer->domain_policy == domain_policy)
            cw_fib_feed_rewind(peer->feed);
    rib->host.wake(rib->host.context);
}

static void review_exports(cw_rib *rib)
{
    rib->renew_at = CW_NEVER;
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        cw_fib_feed_rewind(peer->feed);
    rib->host.wake(rib->host.context);
}

void cw_rib_set_controller(cw_rib *rib, bool controller)
{
    if (rib->controller == controller)
        return;
    rib->controller = controller;
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        cw_adj_rib_invalidate(&peer->sent);
    cw_gateways_invalidate(&rib->gateways);
    review_exports(rib);
}

/* No peer sends a route twice, so a clock that is ahead for a moment must not free any. */
static cw_time time_for_expiry(cw_rib *rib, cw_time now, cw_ticks ticks)
{
    bool leapt = now - ticks - CW_MINUTE > rib->lead;
    rib->doubted_since = leapt ? CW_MIN(rib->doubted_since, ticks) : CW_NEVER;
    if (!leapt || ticks - rib->doubted_since >= CW_FIB_EXPIRY_GRACE)
        rib->lead = now - ticks;
    return ticks + rib->lead;
}

bool cw_rib_work(cw_rib *rib, cw_time now, cw_ticks ticks)
{
    cw_time before = rib->now;
    rib->now = now;
    cw_rib_expire_lost(rib, ticks);
    rib->planned.outdated |= now < before;
    bool planning = cw_planned_work(&rib->planned, rib->domain, rib->node, now);
    bool sweeping = cw_fib_work(rib->fib, time_for_expiry(rib, now, ticks));
    bool reviewing = cw_policies_review(&rib->policies, rib->fib, rib->domain);

    /* A gateway may be reached by a route whose window has just opened or closed. */
    cw_time boundary = cw_fib_next_boundary(rib->fib, now);
    if (boundary != rib->next_boundary)
        cw_gateways_invalidate(&rib->gateways);

    /* After the clock steps back, windows that were left out as past may lie ahead again. */
    bool stepped_back = now < before && (boundary <= before || rib->gateways.scheduled);
    rib->next_boundary = boundary;
    if (cw_gateways_check(&rib->gateways, now) || stepped_back || rib->renew_at <= now)
        review_exports(rib);
    return planning || sweeping || reviewing || rib->gateways.unchecked;
}

static cw_duration time_until(int64_t deadline, int64_t now)
{
    return deadline == CW_NEVER ? CW_NEVER : CW_MAX(deadline, now) - now;
}

cw_duration cw_rib_idle_time(cw_rib *rib, cw_time now, cw_ticks ticks)
{
    cw_time due = CW_MIN(rib->renew_at, rib->planned.due);
    if (rib->gateways.indirect)
        due = CW_MIN(due, cw_fib_next_boundary(rib->fib, CW_MIN(now, rib->now)));
    cw_duration expiry = time_until(cw_fib_next_expiry(rib->fib), time_for_expiry(rib, now, ticks));
    cw_duration by_clock = CW_MIN(time_until(due, now), expiry);
    cw_duration by_ticks = time_until(cw_rib_next_expiry(rib), ticks);
    return CW_MIN(by_clock, by_ticks);
}
