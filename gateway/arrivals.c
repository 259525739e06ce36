#include "gateway/arrivals.h"

#include "gateway/forward/admit.h"

enum {
    MANY_ROUTES = 10000,
    SMALL_BUNDLE = 8192,
};

/* Once the store is full, each bundle must be able to hold its link back before the next comes. */
static bool is_worth_gathering(const cw_forwarder *forwarder, const cw_buffer *bytes)
{
    return cw_fib_route_count(forwarder->fib) >= MANY_ROUTES && bytes->size <= SMALL_BUNDLE &&
           !cw_disk_first(&forwarder->disk, CW_COPY_AWAITING_ROOM);
}

bool cw_arrivals_add(cw_arrivals *arrivals, cw_forwarder *forwarder, cw_adjacency *adjacency,
                     cw_buffer *bytes, cw_receipt *receipt)
{
    arrivals->items[arrivals->count++] = (struct cw_arrival){adjacency, bytes, receipt};
    if (arrivals->count == CW_COUNT(arrivals->items) || !is_worth_gathering(forwarder, bytes))
        cw_arrivals_admit(arrivals, forwarder);
    return arrivals->count != 0;
}

static void prefetch_routes(const cw_arrivals *arrivals, const cw_fib *fib)
{
    uint64_t nodes[CW_COUNT(arrivals->items)];
    for (size_t i = 0; i < arrivals->count; i++)
        nodes[i] = cw_bundle_peek_node(cw_buffer_span(arrivals->items[i].bytes));
    cw_fib_prefetch(fib, nodes, arrivals->count);
}

void cw_arrivals_admit(cw_arrivals *arrivals, cw_forwarder *forwarder)
{
    if (arrivals->count > 1)
        prefetch_routes(arrivals, forwarder->fib);
    for (struct cw_arrival *it = arrivals->items; it < arrivals->items + arrivals->count; it++)
        cw_admit_received(forwarder, it->adjacency, it->bytes, it->receipt);
    arrivals->count = 0;
}
