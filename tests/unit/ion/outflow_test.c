#include "plugins/ion/outflow.h"

#include <arpa/inet.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/unit/support/test.h"

static sem_t woken;
static int sink;

static void wake(void *context)
{
    sem_post(&woken);
}

/* It sends to a socket of ours that nobody reads. */
static cw_outflow *open_outflow(const char *settings)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    sink = socket(AF_INET, SOCK_DGRAM, 0);
    ck_assert(bind(sink, (void *)&address, size) == 0);
    ck_assert(getsockname(sink, (void *)&address, &size) == 0);
    char link[100];
    snprintf(link, sizeof link, "127.0.0.1:%u,%s", ntohs(address.sin_port), settings);
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_parse(options, link, CW_SEND, NULL));
    sem_init(&woken, 0, 0);
    cw_outflow *outflow = cw_outflow_open(options, wake, NULL, NULL);
    cw_options_free(options);
    while (!cw_outflow_wants(outflow, CW_PRIORITY_BULK))
        sem_wait(&woken);
    return outflow;
}

static void send_bundle(cw_outflow *outflow, size_t size, cw_priority priority, uint64_t ticket)
{
    cw_buffer *bundle = cw_buffer_new(size);
    memset(bundle->data, 0x9f, size);
    bundle->size = size;
    cw_outflow_send(outflow, bundle, priority, ticket);
}

static void expect(cw_outflow *outflow, uint64_t expected_ticket, cw_outcome expected)
{
    uint64_t ticket;
    cw_outcome outcome;
    while (!cw_outflow_collect(outflow, &ticket, &outcome))
        sem_wait(&woken);
    ck_assert_uint_eq(ticket, expected_ticket);
    ck_assert_int_eq(outcome, expected);
}

/* Returns how many bundles came back. */
static size_t finish(cw_outflow *outflow)
{
    cw_outflow_close(outflow);
    size_t count = 0;
    uint64_t ticket;
    for (cw_outcome outcome; cw_outflow_collect(outflow, &ticket, &outcome); count++)
        REQUIRE(outcome == CW_RETURNED);
    cw_outflow_free(outflow);
    close(sink);
    return count;
}

TEST(a_full_priority_holds_back_no_other)
{
    cw_outflow *outflow = open_outflow("rate=1Mbps");
    send_bundle(outflow, CW_OUTFLOW_BYTES, CW_PRIORITY_BULK, 1);
    ck_assert(!cw_outflow_wants(outflow, CW_PRIORITY_BULK));
    ck_assert(cw_outflow_wants(outflow, CW_PRIORITY_EXPEDITED));
    send_bundle(outflow, 100, CW_PRIORITY_EXPEDITED, 2);
    expect(outflow, 2, CW_SENT);
    ck_assert_uint_eq(finish(outflow), 1);
}

TEST(a_bundle_takes_room_until_it_is_collected)
{
    cw_outflow *outflow = open_outflow("rate=unlimited");
    uint64_t sent = 0;
    while (cw_outflow_wants(outflow, CW_PRIORITY_NORMAL))
        send_bundle(outflow, 100, CW_PRIORITY_NORMAL, sent++);
    ck_assert_uint_eq(sent, CW_OUTFLOW_BUNDLES);
    for (uint64_t ticket = 0; ticket < sent; ticket++) {
        expect(outflow, ticket, CW_SENT);
        REQUIRE(cw_outflow_wants(outflow, CW_PRIORITY_NORMAL));
    }
    ck_assert_uint_eq(finish(outflow), 0);
}

TEST(an_oversized_bundle_is_refused)
{
    cw_outflow *outflow = open_outflow("rate=1Mbps,max_bundle_size=1000");
    send_bundle(outflow, 1001, CW_PRIORITY_NORMAL, 1);
    expect(outflow, 1, CW_REFUSED);
    ck_assert_uint_eq(finish(outflow), 0);
}
