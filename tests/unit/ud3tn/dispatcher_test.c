#include "plugins/ud3tn/feed/dispatcher.h"

#include "base/log.h"
#include "base/table.h"
#include "tests/unit/support/names.h"

static cw_fib *table;
static const cw_route_source *source;
static cw_ud3tn_dispatcher *dispatcher;
static const char *relay; /* It is the gateway's node, or NULL for a controller. */
static cw_time now;
static int complaints;

static void count_complaints(void *context, cw_log_level level, const char *message)
{
    (void)context, (void)level;
    complaints += strstr(message, "cannot use the route") != NULL;
}

static void begin(const char *gateway)
{
    table = cw_fib_new();
    source = cw_fib_source_new(table, CW_ROUTE_STATIC, "static");
    dispatcher = cw_ud3tn_dispatcher_new();
    relay = gateway;
    now = complaints = 0;
    cw_log_set_sink(count_complaints, NULL);
}

static void end(void)
{
    cw_ud3tn_dispatcher_free(dispatcher);
    cw_fib_free(table);
}

static void add(const char *to, const char *via, cw_route_attributes wanted)
{
    cw_pattern pattern;
    ck_assert(cw_pattern_parse(to, strlen(to), &pattern, NULL));
    wanted.source = source;
    wanted.gateway = eid(via);
    wanted.window = wanted.window.until ? wanted.window : CW_ROUTE_ALWAYS;
    const cw_route_attributes *shared = cw_fib_share(table, &wanted);
    cw_fib_add(table, &pattern, shared, SIZE_MAX);
    cw_fib_release(table, shared);
}

#define ROUTE(to, via, ...) add(to, via, (cw_route_attributes){__VA_ARGS__})

static void set_link_at(const char *node, const char *address, bool up)
{
    cw_aap2_message link = {.node = {(const uint8_t *)node, strlen(node)},
                            .link_address = {(const uint8_t *)address, strlen(address)},
                            .link_up = up};
    cw_ud3tn_dispatcher_link(dispatcher, &link);
}

#define set_link(node, up) set_link_at(node, "btpu:127.0.0.1:9", up)

static cw_fib_link_state reach_anything(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    (void)context, (void)gateway, (void)link;
    return CW_FIB_LINK_READY;
}

/* Dispatches a bundle of 1000 octets, at uD3TN ipn:99.0, advised as a follower would. */
static cw_aap2_plan ask(const char *destination, cw_aap2_reason reason)
{
    cw_aap2_event event = {
        reason,       eid(destination),      cw_hash(destination, strlen(destination)),
        .size = 1000, .payload_length = 950, .fragment_overhead = 60};
    cw_ud3tn_advice advice = {table, now, .hop.direct = !relay};
    cw_fib_query query = {&event.destination, now, event.size, reach_anything, NULL};
    cw_follower_hop *hop = &advice.hop;
    if (cw_fib_lookup(table, &query, &hop->match)) {
        cw_eid agent = eid("ipn:99.0");
        hop->next = hop->match.attributes->gateway;
        advice.found = !cw_eid_same_node(&hop->next, &agent);
    }
    if (relay)
        hop->next = eid(relay);
    return cw_ud3tn_dispatch(dispatcher, &event, &advice);
}

#define assert_hop(destination, expected) \
    ck_assert_pstr_eq(ask(destination, CW_AAP2_NO_FIB_ENTRY).node, expected)

TEST(hops_are_spelt_as_ud3tn_spells_them)
{
    begin(NULL);
    ROUTE("ipn:5.*", "ipn:1.2.0");
    ROUTE("dtn://*.far.example", "dtn://far.example/");
    set_link("ipn:4294967298.0", true);
    set_link("dtn://Far.Example/", true);
    set_link("dtn:storage", true);
    assert_hop("ipn:5.7.1", "ipn:4294967298.0");
    assert_hop("ipn:1.2.7", "ipn:4294967298.0");
    assert_hop("dtn://rover.far.example/in", "dtn://Far.Example/");
    assert_hop("ipn:6.7.1", NULL);
    ck_assert_ptr_null(ask("ipn:5.7.1", CW_AAP2_TX_SUCCEEDED).node);
    cw_ud3tn_dispatcher_reset(dispatcher);
    assert_hop("ipn:5.7.1", NULL);
    end();
}

TEST(a_route_holds_only_in_its_window)
{
    begin(NULL);
    ROUTE("ipn:5.*", "ipn:1.0", .window = {100, 200});
    set_link("ipn:1.0", true);
    for (now = 99; now <= 200; now++)
        assert_hop("ipn:5.7.1", now >= 100 && now < 200 ? "ipn:1.0" : NULL);
    end();
}

TEST(a_failed_bundle_tries_each_hop_once)
{
    begin(NULL);
    ROUTE("ipn:5.*", "ipn:1.0", .metric = 1);
    ROUTE("ipn:5.*", "ipn:2.0", .metric = 2);
    set_link("ipn:1.0", true);
    set_link("ipn:2.0", true);
    assert_hop("ipn:5.7.1", "ipn:1.0");
    ck_assert_pstr_eq(ask("ipn:5.7.1", CW_AAP2_TX_FAILED).node, "ipn:2.0");
    ck_assert_ptr_null(ask("ipn:5.7.1", CW_AAP2_ENQUEUE_FAILED).node);
    ck_assert_ptr_null(ask("ipn:5.8.1", CW_AAP2_TX_FAILED).node);
    assert_hop("ipn:5.7.1", "ipn:1.0");
    set_link("ipn:1.0", false);
    assert_hop("ipn:5.7.1", "ipn:2.0");
    ck_assert_int_eq(complaints, 0);
    end();
}

TEST(a_route_without_a_link_is_logged_once)
{
    begin(NULL);
    ROUTE("ipn:5.*", "ipn:1.0");
    ROUTE("ipn:6.*", "ipn:1.0");
    for (int i = 0; i < 3; i++) {
        assert_hop("ipn:5.7.1", NULL);
        assert_hop("ipn:6.7.1", NULL);
    }
    ck_assert_int_eq(complaints, 2);

    ROUTE("ipn:0.1", "ipn:2.0");
    set_link("ipn:2.0", true);
    assert_hop("ipn:5.7.1", "ipn:2.0");
    end();
}

TEST_ROWS(a_route_back_to_ud3tn_bars_the_default, 2)
{
    begin(row ? "ipn:1.0" : NULL);
    ROUTE("ipn:*", "ipn:1.0");
    ROUTE("ipn:5.*", "ipn:99.0");
    set_link("ipn:1.0", true);
    assert_hop("ipn:5.7.1", NULL);
    assert_hop("ipn:6.7.1", "ipn:1.0");
    end();
}

TEST(a_bundle_is_fragmented_to_its_routes_limit_if_it_can_be)
{
    begin(NULL);
    ROUTE("ipn:5.*", "ipn:1.0", .max_bundle_size = 500);
    ROUTE("ipn:6.*", "ipn:1.0", .max_bundle_size = 60);
    set_link("ipn:1.0", true);
    ck_assert_uint_eq(ask("ipn:5.7.1", CW_AAP2_NO_FIB_ENTRY).fragment, 440);
    assert_hop("ipn:6.7.1", NULL);
    set_link_at("ipn:1.0", "mtcp:127.0.0.1:9", true);
    assert_hop("ipn:5.7.1", NULL);
    end();
}

TEST(a_forwarding_gateway_gets_what_it_can_hold)
{
    begin("ipn:1.0");
    ROUTE("ipn:5.*", "ipn:8.0", .window = {100, 200});
    ROUTE("ipn:6.*", "ipn:8.0", .max_bundle_size = 500);
    assert_hop("ipn:5.7.1", NULL);
    ck_assert_int_eq(complaints, 1);
    set_link("ipn:1.0", true);
    assert_hop("ipn:5.7.1", "ipn:1.0");
    assert_hop("ipn:6.7.1", "ipn:1.0");
    assert_hop("ipn:7.7.1", NULL);
    now = 200;
    assert_hop("ipn:5.7.1", NULL);
    end();
}
