/* Two BTPU links on loopback, driven as a host drives them. */
#include <unistd.h>
#include <uv.h>

#include "cla/frame/btpu_link.h"
#include "cla/frame/udp_link.h"
#include "cla/settings.h"
#include "tests/unit/support/test.h"

enum {
    OUTCOMES = CW_OUTGOING_REFUSED + 1
};

static uint8_t content[100000];
static cw_outgoing bundles[8];

static struct state {
    uv_loop_t loop;
    cw_link *sender, *receiver;
    size_t offered, pulled, outcomes[OUTCOMES];
    size_t received, received_size;
    const char *counter_name;
    uint64_t counter_value;
} test;

static cw_outgoing *pull(void *context, cw_priority priority)
{
    bool waiting = test.pulled < test.offered && priority == CW_PRIORITY_NORMAL;
    return waiting ? &bundles[test.pulled++] : NULL;
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    test.outcomes[outcome]++;
}

static void receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    REQUIRE(!receipt && memcmp(bundle->data, content, bundle->size) == 0);
    test.received++;
    test.received_size += bundle->size;
    cw_buffer_release(bundle);
}

static void changed(void *context)
{
    ck_abort_msg("loopback stays up");
}

static void offer(size_t size)
{
    bundles[test.offered++] = (cw_outgoing){.bytes = cw_chain_of((cw_span){content, size}),
                                            .priority = CW_PRIORITY_NORMAL,
                                            .done = done};
    test.sender->ops->wake(test.sender);
}

static void note_counter(void *context, const char *name, uint64_t value)
{
    if (strcmp(name, test.counter_name) == 0)
        test.counter_value = value;
}

static uint64_t counter(const cw_link *link, const char *name)
{
    test.counter_name = name;
    link->ops->count(link, note_counter, NULL);
    return test.counter_value;
}

static void turn(void)
{
    uv_run(&test.loop, UV_RUN_ONCE);
}

static cw_link_settings usual(void)
{
    cw_link_settings settings;
    cw_link_settings_init(&settings);
    settings.rate = 200000000;
    return settings;
}

/* The receiver tries ports until one is free. */
static void start(cw_link_settings settings)
{
    static const cw_link_host host = {.pull = pull, .receive = receive, .changed = changed};
    uint64_t seed = 1;
    test_random_fill(&seed, content, sizeof content);
    test = (struct state){0};
    uv_loop_init(&test.loop);
    settings.listen.ip = (cw_address){"127.0.0.1", (uint16_t)(10000 + getpid() % 10000)};
    for (int tries = 0; tries < 100 && !test.receiver; tries++) {
        settings.listen.ip.port++;
        test.receiver = cw_btpu_link_open(&test.loop, &settings, &host, NULL);
    }
    settings.remote = settings.listen;
    settings.listen = (cw_link_end){0};
    test.sender = cw_btpu_link_open(&test.loop, &settings, &host, NULL);
    ck_assert(test.receiver && test.sender && test.sender->up);
}

static void finish(void)
{
    test.sender->ops->close(test.sender);
    test.receiver->ops->close(test.receiver);
    uv_run(&test.loop, UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(&test.loop), 0);
}

TEST_ROWS(bundles_arrive_once, 2 * CW_BTPU_WIRES)
{
    cw_link_settings settings = usual();
    settings.wire = row % CW_BTPU_WIRES;
    settings.repeat = 1 + row / CW_BTPU_WIRES;
    start(settings);
    offer(20);
    offer(sizeof content);
    offer(3000);
    ck_assert_uint_eq(test.pulled, 0);
    while (test.outcomes[CW_OUTGOING_SENT] < 3 ||
           counter(test.receiver, "frames_received") < counter(test.sender, "frames_sent"))
        turn();
    ck_assert_uint_eq(test.received, 3);
    ck_assert_uint_eq(test.received_size, 20 + sizeof content + 3000);
    finish();
}

TEST(a_bundle_over_the_limit_is_refused)
{
    cw_link_settings settings = usual();
    settings.max_bundle_size = 5000;
    start(settings);
    offer(5001);
    offer(5000);
    while (!test.received)
        turn();
    ck_assert_uint_eq(test.received_size, 5000);
    ck_assert_uint_eq(test.outcomes[CW_OUTGOING_REFUSED], 1);
    finish();
}

static void start_slow_transfer(cw_duration timeout)
{
    cw_link_settings settings = usual();
    settings.rate = 200000;
    settings.reassembly_timeout = timeout;
    start(settings);
    offer(sizeof content);
    while (!counter(test.receiver, "frames_received"))
        turn();
}

TEST(a_recall_returns_the_bundle_and_tells_the_peer)
{
    start_slow_transfer(CW_HOUR);
    test.sender->ops->recall(test.sender);
    ck_assert_uint_eq(test.outcomes[CW_OUTGOING_RETURNED], 1);
    while (!counter(test.receiver, "cancelled_transfers"))
        turn();
    finish();
    ck_assert_uint_eq(test.outcomes[CW_OUTGOING_RETURNED], 1);
}

TEST(closing_returns_the_bundle)
{
    start_slow_transfer(CW_HOUR);
    finish();
    ck_assert_uint_eq(test.outcomes[CW_OUTGOING_RETURNED], 1);
    ck_assert_uint_eq(test.outcomes[CW_OUTGOING_SENT], 0);
}

TEST(a_silent_transfer_times_out)
{
    start_slow_transfer(5 * CW_MILLISECOND);
    while (!counter(test.receiver, "timed_out_transfers"))
        turn();
    ck_assert_uint_eq(test.received, 0);
    finish();
}

static cw_duration time_for_100_kB(cw_link_open_fn *open_link, cw_link_settings settings)
{
    static const cw_link_host host = {.pull = pull, .changed = changed};
    cw_link *link = open_link(&test.loop, &settings, &host, NULL);
    ck_assert(link);
    cw_duration time = link->ops->time_to_send(link, CW_PRIORITY_NORMAL, 100000);
    link->ops->close(link);
    return time;
}

TEST(a_link_reports_its_own_cost_and_none_without_a_rate)
{
    start(usual());
    cw_link_settings settings = usual();
    settings.remote.ip = (cw_address){"127.0.0.1", 9}; /* nothing is sent */
    settings.rate = 8 * CW_SECOND;                     /* one octet takes one tick */
    settings.overhead = 66;
    settings.pdu_size = 1012;
    ck_assert_int_eq(time_for_100_kB(cw_udp_link_open, settings), 100000 + 66);
    cw_duration exact = 100 * (1012 + 66), time = time_for_100_kB(cw_btpu_link_open, settings);
    ck_assert(time >= exact && time < exact + 100);

    settings.rate = CW_RATE_UNLIMITED;
    ck_assert_int_eq(time_for_100_kB(cw_udp_link_open, settings), 0);
    ck_assert_int_eq(time_for_100_kB(cw_btpu_link_open, settings), 0);
    finish();
}
