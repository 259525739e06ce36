/* A TCP link that dials a socket of the test's on loopback, driven as a host drives it. */
#include <netinet/in.h>
#include <unistd.h>
#include <uv.h>

#include "base/log.h"
#include "cla/settings.h"
#include "cla/stream/link.h"
#include "tests/unit/stream/tcpcl_hex.h"
#include "tests/unit/support/test.h"

#define LARGE_MRUS "07 0000 00000000ffffffff 00000000ffffffff"

static uint8_t content[100000];

static struct state {
    uv_loop_t loop;
    cw_link *link;
    int listener, peer;
    cw_outgoing outgoing[2];
    size_t offered, pulled;
    char events[16]; /* Up, Down, and the outcomes Sent, Acknowledged and Returned, in order */
} test;

static void note(char event)
{
    test.events[strlen(test.events)] = event;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    bool waiting = test.pulled < test.offered && priority == CW_PRIORITY_NORMAL;
    return waiting ? &test.outgoing[test.pulled++] : NULL;
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    note("SARNX"[outcome]);
}

static void changed(void *context)
{
    note(test.link->up ? 'U' : 'D');
}

static void open_link(cw_link_type type, uint64_t rate)
{
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    cw_log_set_level(CW_LOG_ERROR);
    test = (struct state){.listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), .peer = -1};
    REQUIRE(bind(test.listener, (struct sockaddr *)&address, size) == 0);
    REQUIRE(listen(test.listener, 1) == 0);
    REQUIRE(getsockname(test.listener, (struct sockaddr *)&address, &size) == 0);

    cw_link_settings settings;
    cw_link_settings_init(&settings);
    settings.type = type;
    settings.rate = rate;
    settings.max_bundle_size = sizeof content;
    settings.node = (cw_eid_text){"ipn:1.0"};
    settings.remote.ip = (cw_address){.host = "127.0.0.1", .port = ntohs(address.sin_port)};
    uv_loop_init(&test.loop);
    test.link = cw_stream_link_open(&test.loop, &settings,
                                    &(cw_link_host){NULL, pull, NULL, changed}, NULL);
    REQUIRE(test.link);
}

static void peer_sends(const char *hex)
{
    cw_buffer *bytes = test_hex(hex);
    REQUIRE(write(test.peer, bytes->data, bytes->size) == (ssize_t)bytes->size);
    cw_buffer_release(bytes);
}

static void bring_up(void)
{
    while ((test.peer = accept(test.listener, NULL, NULL)) < 0)
        uv_run(&test.loop, UV_RUN_NOWAIT);
    if (test.link->acknowledges)
        peer_sends(CONTACT LARGE_MRUS NEIGHBOR NO_ITEMS);
    while (!test.link->up)
        uv_run(&test.loop, UV_RUN_ONCE);
}

static void send_bundle(size_t size)
{
    test.outgoing[test.offered++] =
        (cw_outgoing){cw_chain_of((cw_span){content, size}), CW_PRIORITY_NORMAL, done};
    test.link->ops->wake(test.link);
    while (test.pulled < test.offered)
        uv_run(&test.loop, UV_RUN_ONCE);
}

static void close_link(void)
{
    test.link->ops->close(test.link);
    close(test.peer);
    close(test.listener);
    uv_run(&test.loop, UV_RUN_DEFAULT);
    REQUIRE(uv_loop_close(&test.loop) == 0);
}

static cw_duration time_to_send(uint64_t size)
{
    return test.link->ops->time_to_send(test.link, CW_PRIORITY_NORMAL, size);
}

static const struct {
    cw_link_type type;
    cw_duration header_bytes;
} types[] = {{CW_LINK_TCPCL, 22}, {CW_LINK_MTCP, 3}, {CW_LINK_STCP, 4}};

TEST_ROWS(an_idle_link_counts_the_bundle_and_its_headers, CW_COUNT(types))
{
    open_link(types[row].type, 8000000);
    ck_assert(test.link->acknowledges == (types[row].type == CW_LINK_TCPCL));
    ck_assert_int_eq(time_to_send(1000), (1000 + types[row].header_bytes) * CW_SECOND / 1000000);
    ck_assert_int_ge(time_to_send(UINT64_MAX), time_to_send(UINT32_MAX));
    close_link();

    open_link(types[row].type, CW_RATE_UNLIMITED);
    ck_assert_int_eq(time_to_send(1000), 0);
    close_link();
}

/* At 1,000 bytes a second, the bundle in front takes 100 s, and its headers up to 2 s more. */
TEST_ROWS(a_busy_link_counts_the_rest_of_the_bundle_in_front, CW_COUNT(types))
{
    cw_ticks start = cw_ticks_now();
    open_link(types[row].type, 8000);
    bring_up();
    send_bundle(sizeof content);
    cw_duration time = time_to_send(1);
    ck_assert_int_ge(time, 100 * CW_SECOND - (cw_ticks_now() - start));
    ck_assert_int_le(time, 102 * CW_SECOND);
    close_link();
}

/* The whole bundle is written on loan, and takes 90 ms to pay for. */
TEST(a_link_counts_the_debt_of_its_pacer)
{
    open_link(CW_LINK_STCP, 8000);
    bring_up();
    cw_duration idle = time_to_send(1);
    cw_ticks start = cw_ticks_now();
    send_bundle(86);
    cw_duration debt = time_to_send(1) - idle;
    ck_assert_str_eq(test.events, "US");
    ck_assert_int_ge(debt, 88 * CW_MILLISECOND - (cw_ticks_now() - start));
    ck_assert_int_le(debt, 90 * CW_MILLISECOND);
    close_link();
}

TEST(a_recall_counts_unread_acknowledgements_and_goes_down_before_it_returns_bundles)
{
    open_link(CW_LINK_TCPCL, 80000);
    bring_up();
    send_bundle(1);
    send_bundle(sizeof content);
    peer_sends(WHOLE(00, 61) ACK(03, 00, 01));
    test.link->ops->recall(test.link);
    ck_assert_str_eq(test.events, "UADR");
    close_link();
}

TEST(a_broken_link_goes_down_before_it_returns_bundles)
{
    open_link(CW_LINK_TCPCL, CW_RATE_UNLIMITED);
    bring_up();
    send_bundle(1);
    test.link->ops->recall(test.link);
    ck_assert_str_eq(test.events, "U");
    shutdown(test.peer, SHUT_WR);
    while (test.link->up)
        uv_run(&test.loop, UV_RUN_ONCE);
    ck_assert_str_eq(test.events, "UDR");
    close_link();
}
