/*
 * The input is RouteUpdates for a RIB, each after an octet that picks its sender; that octet alone
 * restarts the peering. A second RIB imports what the first exports, and must find no fault in it.
 */
#include "dpp/rib/rib.h"
#include "tests/fuzz/fuzz.h"

enum {
    ROUTES_MAX = 24,
};

static const cw_rib_peer_settings senders[] = {
    {"b.org", "ipn:2.1.0", .extensions = true, .max_routes = ROUTES_MAX},
    {"c.org", "", .max_routes = ROUTES_MAX},
    {"a.org", "ipn:1.2.0", .extensions = true, .max_routes = ROUTES_MAX},
};

typedef struct router {
    cw_fib *fib;
    cw_rib *rib;
    cw_rib_peer *other; /* This peer stands for the other router. */
} router;

static cw_fib_link_state resolve(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    if (gateway->scheme != CW_EID_IPN)
        return CW_FIB_LINK_READY;
    return gateway->ipn.node == 1 ? CW_FIB_LINK_READY : CW_FIB_NO_LINK;
}

static void wake(void *context)
{
}

static router open_router(const char *domain, uint32_t allocator, const char *other)
{
    router made = {cw_fib_new()};
    cw_rib_settings settings = {domain, {CW_EID_IPN, .ipn = {allocator, 1, 0}}};
    made.rib = cw_rib_new(made.fib, &settings, &(cw_rib_host){NULL, wake, resolve});
    made.other = cw_rib_peer_open(made.rib, &(cw_rib_peer_settings){other, "", .extensions = true});
    return made;
}

static void close_router(router *self)
{
    cw_rib_free(self->rib);
    cw_fib_free(self->fib);
}

static void import(cw_rib_peer *peer, const cw_route_update *update)
{
    for (cw_rib_cursor cursor = {0}; !cw_rib_import(peer, update, &cursor);)
        continue;
}

static void pass_on(router *from, router *to, cw_time now)
{
    while (cw_rib_work(from->rib, now, now))
        continue;
    while (cw_rib_export_pending(from->other)) {
        const cw_route_update *update = cw_rib_export(from->other, now);
        if (update)
            import(to->other, update);
    }
    cw_rib_peer_status status = cw_rib_peer_report(to->other);
    for (cw_rib_counter fault = CW_RIB_BAD_PATTERN; fault <= CW_RIB_OVER_LIMIT; fault++)
        REQUIRE(status.counters[fault] == 0);
}

static void look_up(const router *self, cw_time now)
{
    static const cw_eid destinations[] = {{CW_EID_IPN, .ipn = {2, 5, 1}},
                                          {CW_EID_DTN, .dtn = {"r1.b.org", "", 8, 0}}};
    for (size_t i = 0; i < CW_COUNT(destinations); i++) {
        cw_fib_query query = {&destinations[i], now, 100, resolve};
        cw_fib_match match;
        size_t count;
        cw_fib_match *all = cw_fib_explain(self->fib, &query, &count);
        if (cw_fib_lookup(self->fib, &query, &match)) {
            REQUIRE(cw_pattern_matches(&match.pattern, &destinations[i]));
            REQUIRE(cw_route_is_valid_at(match.attributes, now));
            REQUIRE(count && all[0].serial == match.serial);
        }
        free(all);
    }
}

FUZZ(dpp_routes)
{
    router first = open_router("a.org", 1, "z.org"), second = open_router("z.org", 26, "a.org");
    cw_rib_peer *peers[CW_COUNT(senders)];
    for (size_t i = 0; i < CW_COUNT(senders); i++)
        peers[i] = cw_rib_peer_open(first.rib, &senders[i]);

    cw_time now = 0;
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece); now += CW_SECOND) {
        cw_span bytes = cw_buffer_span(piece);
        size_t from = fuzz_number(&bytes, 1) % CW_COUNT(senders);
        if (!bytes.size) {
            cw_rib_peer_close(peers[from], now, 3 * CW_SECOND);
            peers[from] = cw_rib_peer_open(first.rib, &senders[from]);
        }
        cw_route_update *update =
            dtn__peering__v1__route_update__unpack(NULL, bytes.size, bytes.data);
        if (!update)
            continue;
        import(peers[from], update);
        dtn__peering__v1__route_update__free_unpacked(update, NULL);
        REQUIRE(cw_rib_peer_report(peers[from]).routes <= ROUTES_MAX);
        pass_on(&first, &second, now);
        look_up(&first, now);
    }

    /* With the senders gone, every route must be withdrawn and freed. */
    for (size_t i = 0; i < CW_COUNT(senders); i++) {
        cw_rib_peer_close(peers[i], now, 0);
        cw_rib_forget(first.rib, senders[i].domain);
    }
    pass_on(&first, &second, now + CW_MINUTE);
    REQUIRE(cw_fib_route_count(first.fib) == 0 && cw_rib_peer_report(second.other).routes == 0);
    close_router(&first);
    close_router(&second);
}
