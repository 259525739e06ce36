#include "fib/fib.h"

#include "fib/entry.h"
#include "fib/source.h"

cw_fib *cw_fib_new(void)
{
    cw_fib *fib = CW_NEW(cw_fib);
    cw_fib_index_init(&fib->index);
    fib->routes.item_size = sizeof(cw_route);
    fib->sweep.first_end = CW_NEVER;
    cw_list_init(&fib->sources);
    cw_list_init(&fib->feeds);
    cw_list_init(&fib->listeners);
    return fib;
}

void cw_fib_free(cw_fib *fib)
{
    if (!fib)
        return;
    for (uint32_t id = 0; id < fib->index.entries.count; id++) {
        cw_fib_entry *entry = cw_pool_at(&fib->index.entries, id);
        while (entry->routes)
            cw_fib_unlink(fib, &entry->routes);
    }
    CW_LIST_EACH(source, &fib->sources, cw_fib_source, node)
        cw_fib_source_release(source);
    cw_fib_index_free(&fib->index);
    cw_pool_free(&fib->routes);
    cw_table_free(&fib->attributes);
    cw_boundaries_free(&fib->boundaries);
    free(fib);
}

const cw_route_source *cw_fib_source_new(cw_fib *fib, cw_route_kind kind, const char *name)
{
    return cw_fib_source_add(&fib->sources, CW_NEW(cw_fib_family), kind, name);
}

const cw_route_source *cw_fib_source_resume(cw_fib *fib, const cw_route_source *earlier)
{
    return cw_fib_source_add(&fib->sources, cw_fib_source_of(earlier)->family, earlier->kind,
                             earlier->name);
}

static void set_state(cw_fib *fib, cw_fib_source *source, cw_route_source_state state)
{
    source->public.state = state;
    if (source->routes) {
        source->report_until = cw_fib_sweep_all(fib);
        cw_fib_notify(fib);
    }
}

void cw_fib_source_set_stale(cw_fib *fib, const cw_route_source *source)
{
    set_state(fib, cw_fib_source_of(source), CW_ROUTE_SOURCE_STALE);
}

void cw_fib_source_set_lapsed(cw_fib *fib, const cw_route_source *source, cw_time now)
{
    cw_fib_source_of(source)->public.lapsed_at = now;
    set_state(fib, cw_fib_source_of(source), CW_ROUTE_SOURCE_LAPSED);
}

void cw_fib_source_retire(cw_fib *fib, const cw_route_source *source)
{
    set_state(fib, cw_fib_source_of(source), CW_ROUTE_SOURCE_RETIRED);
    cw_fib_source_release(cw_fib_source_of(source));
}

size_t cw_fib_source_routes(const cw_route_source *source)
{
    return cw_fib_source_of(source)->family->routes;
}

size_t cw_fib_source_own_routes(const cw_route_source *source)
{
    return cw_fib_source_of(source)->routes;
}

/*
 * Returns the first link from `link` on that points to a route with this key. If there is none, it
 * returns the last link, which holds NULL.
 */
static cw_route **find_route(cw_route **link, const cw_fib_family *family, cw_time from,
                             const cw_eid *gateway)
{
    for (; *link; link = &(*link)->next) {
        const cw_route_attributes *attributes = (*link)->attributes;
        if (attributes->window.from == from &&
            cw_fib_source_of(attributes->source)->family == family &&
            (!gateway || cw_eid_equal(&attributes->gateway, gateway)))
            break;
    }
    return link;
}

/* A lookup reads every route under a hash, so no source may pile them up there. */
static bool is_pattern_full(const cw_fib *fib, uint64_t hash, const cw_fib_source *source)
{
    size_t count = 0;
    const cw_table_node *node = cw_table_find(&fib->index.table, hash);
    for (; node; node = cw_table_find_next(node))
        for (const cw_route *route = cw_fib_entry_of(node)->routes; route; route = route->next)
            count += route->attributes->source == &source->public;
    return count >= CW_FIB_PATTERN_ROUTES_MAX;
}

cw_fib_added cw_fib_add(cw_fib *fib, const cw_pattern *pattern, const cw_route_attributes *shared,
                        size_t max_routes)
{
    const cw_fib_source *source = cw_fib_source_of(shared->source);
    uint64_t hash = cw_fib_index_hash(pattern), serial = fib->generation;
    cw_fib_entry *entry = cw_fib_index_find(&fib->index, pattern, hash);
    cw_route *none = NULL;
    cw_route **old = find_route(entry ? &entry->routes : &none, source->family, shared->window.from,
                                &shared->gateway);
    if (*old && (*old)->attributes == shared)
        return CW_FIB_UNCHANGED;
    if (!*old || (*old)->attributes->source != shared->source) {
        if (source->routes >= max_routes)
            return CW_FIB_FULL;
        if (is_pattern_full(fib, hash, source))
            return CW_FIB_PATTERN_FULL;
    }
    if (*old) {
        if (cw_fib_digest((*old)->attributes) == cw_fib_digest(shared))
            serial = (*old)->serial;
        cw_fib_unlink(fib, old);
    }
    if (!entry)
        entry = cw_fib_index_insert(&fib->index, pattern, hash);
    cw_fib_link_route(fib, entry, shared, serial);
    cw_fib_settle(fib, entry);
    return CW_FIB_ADDED;
}

size_t cw_fib_remove(cw_fib *fib, const cw_pattern *pattern, const cw_route_source *source,
                     cw_time from, const cw_eid *gateway)
{
    cw_fib_entry *entry = cw_fib_index_find(&fib->index, pattern, cw_fib_index_hash(pattern));
    if (!entry)
        return 0;
    const cw_fib_family *family = cw_fib_source_of(source)->family;
    size_t removed = 0;
    for (cw_route **link = &entry->routes; *(link = find_route(link, family, from, gateway));) {
        cw_fib_unlink(fib, link);
        removed++;
    }
    if (removed)
        cw_fib_settle(fib, entry);
    return removed;
}

size_t cw_fib_route_count(const cw_fib *fib)
{
    return fib->route_count;
}

uint64_t cw_fib_generation(const cw_fib *fib)
{
    return fib->generation;
}

cw_time cw_fib_next_boundary(cw_fib *fib, cw_time now)
{
    return cw_boundaries_next(&fib->boundaries, now);
}
