#include "fib/entry.h"

#include "fib/attributes.h"
#include "fib/listener.h"
#include "fib/source.h"

static void mark_feeds(cw_fib *fib, const cw_fib_entry *entry)
{
    uint32_t id = cw_fib_entry_id(&fib->index, entry);
    CW_LIST_EACH(feed, &fib->feeds, struct cw_fib_feed, node)
        cw_bits_put(&feed->due, id, entry->routes || cw_bits_has(&feed->held, id));
}

static bool any_feed_holds(const cw_fib *fib, const cw_fib_entry *entry)
{
    uint32_t id = cw_fib_entry_id(&fib->index, entry);
    CW_LIST_EACH(feed, &fib->feeds, struct cw_fib_feed, node)
        if (cw_bits_has(&feed->held, id))
            return true;
    return false;
}

void cw_fib_note_expiry(cw_fib *fib, const cw_route_attributes *attributes)
{
    if (cw_route_is_learned(attributes))
        fib->sweep.first_end = CW_MIN(fib->sweep.first_end, cw_route_end(attributes));
}

void cw_fib_drop_if_idle(cw_fib *fib, cw_fib_entry *entry)
{
    if (!entry->routes && !any_feed_holds(fib, entry))
        cw_fib_index_remove(&fib->index, entry);
}

void cw_fib_settle(cw_fib *fib, cw_fib_entry *entry)
{
    mark_feeds(fib, entry);
    cw_fib_drop_if_idle(fib, entry);
    cw_fib_notify(fib);
}

static void count_route(cw_fib *fib, const cw_route *route, int change)
{
    cw_fib_source *source = cw_fib_source_of(route->attributes->source);
    source->routes += (size_t)change;
    source->family->routes += (size_t)change;
    fib->route_count += (size_t)change;
}

void cw_fib_link_route(cw_fib *fib, cw_fib_entry *entry, const cw_route_attributes *attributes,
                       uint64_t serial)
{
    cw_route *route = cw_pool_take(&fib->routes);
    *route = (cw_route){entry->routes, attributes, serial};
    entry->routes = route;
    cw_fib_retain(attributes);
    count_route(fib, route, 1);
    cw_fib_note_expiry(fib, attributes);
}

void cw_fib_unlink(cw_fib *fib, cw_route **link)
{
    cw_route *route = *link;
    *link = route->next;
    count_route(fib, route, -1);
    cw_fib_release(fib, route->attributes);
    cw_pool_give(&fib->routes, route);
}
