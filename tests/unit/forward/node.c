#include "tests/unit/forward/node.h"

#include "base/log.h"

enum {
    LINKS_MAX = 4,
    BUNDLES_MAX = 256
};

cw_forwarder forwarder;

static cw_fib *fib;
static const cw_route_source *statics, *peer;
static cw_instant clocks;

static cw_link links[LINKS_MAX];
static cw_adjacency adjacencies[LINKS_MAX];
static size_t link_count;

static cw_batch *submitted;
static cw_buffer *stored[BUNDLES_MAX]; /* by ID */

static void submit(void *context, cw_batch *batch)
{
    (void)context;
    submitted = batch;
}

static void store(int64_t id, cw_buffer *bytes)
{
    REQUIRE(id < BUNDLES_MAX);
    cw_buffer_release(stored[id]);
    stored[id] = bytes;
}

static void finish_batch(void)
{
    const cw_changes *changes = &submitted->changes;
    CW_LIST_EACH(read, &submitted->reads, cw_read, node)
        read->bytes = cw_buffer_retain(stored[read->id]);
    for (size_t i = 0; i < changes->deletion_count; i++)
        store(changes->deletions[i], NULL);
    for (size_t i = 0; i < changes->insertion_count; i++)
        store(changes->insertions[i].row.id, cw_buffer_retain(changes->insertions[i].bytes));
    submitted = NULL;
    cw_forwarder_batch_done(&forwarder);
}

static void settle(void)
{
    cw_forwarder_set_time(&forwarder, clocks);
    for (int turns = 0; cw_forwarder_work(&forwarder) <= clocks.uptime || submitted; turns++) {
        REQUIRE(turns < 1000);
        if (submitted)
            finish_batch();
    }
}

void pass_time(cw_duration time)
{
    clocks.wall += time;
    clocks.uptime += time;
    settle();
}

void step_clock(cw_duration step)
{
    clocks.wall += step;
    settle();
}

static void wake_host(void *context)
{
    (void)context;
}

void ignore_wake(cw_egress *egress)
{
    (void)egress;
}

void open_node(void)
{
    cw_log_set_level(CW_LOG_ERROR);
    fib = cw_fib_new();
    statics = cw_fib_source_new(fib, CW_ROUTE_STATIC, "static");
    peer = cw_fib_source_new(fib, CW_ROUTE_EXTERNAL, "a.org");
    link_count = 0;
    clocks = (cw_instant){IN_2030, CW_MINUTE};
    cw_forwarder_settings settings = {
        .node = eid("ipn:977000.1.0"),
        .max_bundle_size = MIB,
        .store = {.limit = 64 * MIB, .max_bundles = BUNDLES_MAX},
    };
    cw_forwarder_host host = {
        .wake = wake_host, .done = cw_transmit_done, .storage.submit = submit};
    cw_forwarder_init(&forwarder, &settings, &host, fib, 5);
    cw_forwarder_start(&forwarder, NULL, clocks, 1);
}

void close_node(void)
{
    cw_forwarder_stop(&forwarder);
    for (size_t i = 0; i < link_count; i++)
        cw_links_close(&forwarder, &adjacencies[i]);
    settle();
    ck_assert(cw_forwarder_has_stopped(&forwarder));
    cw_forwarder_free(&forwarder);
    cw_fib_free(fib);
    for (int64_t id = 0; id < BUNDLES_MAX; id++)
        store(id, NULL);
}

static void ignore(cw_link *link)
{
    (void)link;
}

static cw_duration no_time(const cw_link *link, cw_priority priority, uint64_t size)
{
    (void)link, (void)priority, (void)size;
    return 0;
}

cw_adjacency *add_link(const char *neighbor, cw_adjacency_settings settings)
{
    static const cw_link_ops ops = {
        .wake = ignore, .recall = ignore, .time_to_send = no_time, .close = ignore};
    REQUIRE(link_count < LINKS_MAX);
    settings.name = neighbor;
    settings.neighbor = eid(neighbor);
    settings.sends = true;
    settings.queue = MIB;
    cw_adjacency *adjacency = &adjacencies[link_count];
    cw_adjacency_init(adjacency, &settings, clocks.wall);
    links[link_count] = (cw_link){.ops = &ops, .up = true, .max_bundle_size = 9000};
    cw_links_opened(&forwarder, adjacency, &links[link_count++]);

    cw_adjacency *all[LINKS_MAX];
    for (size_t i = 0; i < link_count; i++)
        all[i] = &adjacencies[i];
    cw_links_set(&forwarder, all, link_count);
    return adjacency;
}

void add_route(const char *to, const char *gateway, cw_route_attributes attributes)
{
    static const char *const path[] = {"a.org", "b.org"};
    attributes.source = attributes.path_length ? peer : statics;
    attributes.path = path;
    attributes.gateway = eid(gateway);
    if (!attributes.window.until)
        attributes.window = CW_ROUTE_ALWAYS;
    const cw_route_attributes *shared = cw_fib_share(fib, &attributes);
    cw_pattern destinations = pattern(to);
    ck_assert_int_eq(cw_fib_add(fib, &destinations, shared, SIZE_MAX), CW_FIB_ADDED);
    cw_fib_release(fib, shared);
    cw_forwarder_reroute(&forwarder);
}
