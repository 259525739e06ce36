#include "plugins/ion/sender.h"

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
static cw_ion_sender *open_outflow(const char *settings)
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
    cw_ion_sender *sender = cw_ion_sender_open(options, wake, NULL, NULL);
    cw_options_free(options);
    while (!cw_ion_sender_wants(sender, CW_PRIORITY_BULK))
        sem_wait(&woken);
    return sender;
}

static void send_bundle(cw_ion_sender *sender, size_t size, cw_priority priority, uint64_t handle)
{
    cw_buffer *bundle = cw_buffer_new(size);
    memset(bundle->data, 0x9f, size);
    bundle->size = size;
    cw_ion_sender_send(sender, bundle, priority, handle);
}

static void expect(cw_ion_sender *sender, uint64_t expected_ticket, cw_outcome expected)
{
    uint64_t handle;
    cw_outcome outcome;
    while (!cw_ion_sender_collect(sender, &handle, &outcome))
        sem_wait(&woken);
    ck_assert_uint_eq(handle, expected_ticket);
    ck_assert_int_eq(outcome, expected);
}

/* Returns how many bundles came back. */
static size_t finish(cw_ion_sender *sender)
{
    cw_ion_sender_close(sender);
    size_t count = 0;
    uint64_t handle;
    for (cw_outcome outcome; cw_ion_sender_collect(sender, &handle, &outcome); count++)
        REQUIRE(outcome == CW_RETURNED);
    cw_ion_sender_free(sender);
    close(sink);
    return count;
}

TEST(a_full_priority_holds_back_no_other)
{
    cw_ion_sender *sender = open_outflow("rate=1Mbps");
    send_bundle(sender, CW_ION_SENDER_BYTES, CW_PRIORITY_BULK, 1);
    ck_assert(!cw_ion_sender_wants(sender, CW_PRIORITY_BULK));
    ck_assert(cw_ion_sender_wants(sender, CW_PRIORITY_EXPEDITED));
    send_bundle(sender, 100, CW_PRIORITY_EXPEDITED, 2);
    expect(sender, 2, CW_SENT);
    ck_assert_uint_eq(finish(sender), 1);
}

TEST(a_bundle_takes_room_until_it_is_collected)
{
    cw_ion_sender *sender = open_outflow("rate=unlimited");
    uint64_t sent = 0;
    while (cw_ion_sender_wants(sender, CW_PRIORITY_NORMAL))
        send_bundle(sender, 100, CW_PRIORITY_NORMAL, sent++);
    ck_assert_uint_eq(sent, CW_ION_SENDER_BUNDLES);
    for (uint64_t handle = 0; handle < sent; handle++) {
        expect(sender, handle, CW_SENT);
        REQUIRE(cw_ion_sender_wants(sender, CW_PRIORITY_NORMAL));
    }
    ck_assert_uint_eq(finish(sender), 0);
}

TEST(an_oversized_bundle_is_refused)
{
    cw_ion_sender *sender = open_outflow("rate=1Mbps,max_bundle_size=1000");
    send_bundle(sender, 1001, CW_PRIORITY_NORMAL, 1);
    expect(sender, 1, CW_REFUSED);
    ck_assert_uint_eq(finish(sender), 0);
}
