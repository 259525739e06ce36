#include "fib/mirror.h"

#include "fib/entry.h"

void cw_fib_mirror(cw_fib *fib, const cw_pattern *pattern, const cw_route *routes, size_t count)
{
    uint64_t hash = cw_fib_index_hash(pattern);
    cw_fib_entry *entry = cw_fib_index_find(&fib->index, pattern, hash);
    if (!entry)
        entry = cw_fib_index_insert(&fib->index, pattern, hash);
    while (entry->routes)
        cw_fib_unlink(fib, &entry->routes);
    while (count--) {
        const cw_route_attributes *shared = cw_fib_share(fib, routes[count].attributes);
        cw_fib_link_route(fib, entry, shared, routes[count].serial);
        cw_fib_release(fib, shared);
    }
    cw_fib_settle(fib, entry);
}
