/* Tests transports on loopback sockets. What needs a network of its own is tested end to end. */
#include "cla/frame/sockets.h"

#include <stdio.h>
#include <unistd.h>

#include "tests/unit/frame/rig.h"

typedef struct end {
    cw_link link;
    cw_frame_transport *transport;
    numbered frames;
    unsigned changes;
    cw_error error;
} end;

static void on_changed(void *context)
{
    ((end *)context)->changes++;
}

static void on_bundle(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    ck_abort_msg("only a protocol delivers bundles");
}

static bool open_end(end *self, cw_link_settings settings, size_t frame_size)
{
    *self = (end){.link.host = {.context = self, .receive = on_bundle, .changed = on_changed},
                  .frames.frame_size = frame_size};
    settings.pdu_size = frame_size;
    cw_framing framing = numbered_framing(&self->frames);
    self->transport =
        cw_sockets_open(uv_default_loop(), &settings, &self->link, &framing, &self->error);
    return self->transport != NULL;
}

static void send_more(end *self, uint32_t count)
{
    self->frames.wanted += count;
    cw_frame_transport_wake(self->transport);
    run_until(self->frames.confirmed == self->frames.wanted);
}

typedef struct query {
    const char *name;
    uint64_t value;
} query;

static void pick(void *context, const char *name, uint64_t value)
{
    query *wanted = context;
    if (strcmp(name, wanted->name) == 0)
        wanted->value = value;
}

static uint64_t counter(const end *self, const char *name)
{
    query wanted = {name, UINT64_MAX};
    cw_frame_transport_count(self->transport, pick, &wanted);
    return wanted.value;
}

static cw_address free_address(const char *host)
{
    cw_address address;
    close(open_peer(host, &address));
    return address;
}

static void finish(end *one, end *other)
{
    cw_frame_transport_close(one->transport);
    cw_frame_transport_close(other ? other->transport : NULL);
    finish_loop();
}

static const struct {
    const char *host;
    size_t frame_size;
    uint32_t at_once; /* few enough for the smallest usual receive buffer */
    bool offload;
} streams[] = {
    {"127.0.0.1", 1472, 100, true}, {"127.0.0.1", 1472, 60, false}, {"::1", 1452, 100, true},
    {"127.0.0.1", 32, 300, true},   {"127.0.0.1", 8972, 20, true},  {"127.0.0.1", 65507, 2, true},
};

TEST_ROWS(frames_arrive_in_order_on_one_channel, CW_COUNT(streams))
{
    cw_address address = free_address(streams[row].host);
    cw_link_settings sending = udp_settings(NULL, &address);
    sending.offload = streams[row].offload;
    end sender, receiver;
    ck_assert(open_end(&receiver, udp_settings(&address, NULL), streams[row].frame_size));
    ck_assert(open_end(&sender, sending, streams[row].frame_size));
    ck_assert(sender.link.up && !receiver.link.up);

    for (int round = 0; round < 5; round++) {
        send_more(&sender, streams[row].at_once);
        run_until(receiver.frames.received == sender.frames.wanted);
    }
    ck_assert_uint_eq(receiver.frames.channel_changes, 1);
    ck_assert_uint_eq(counter(&receiver, "frames_received"), sender.frames.wanted);
    ck_assert_uint_eq(counter(&receiver, "frame_bytes_received"),
                      counter(&sender, "frame_bytes_sent"));
    ck_assert_uint_eq(sender.changes, 0);
    finish(&sender, &receiver);
}

TEST(another_sender_is_another_channel)
{
    cw_address address = free_address("127.0.0.1");
    end first, second, receiver;
    ck_assert(open_end(&receiver, udp_settings(&address, NULL), 100));
    ck_assert(open_end(&first, udp_settings(NULL, &address), 100));
    ck_assert(open_end(&second, udp_settings(NULL, &address), 100));
    send_more(&first, 1);
    second.frames.filled = second.frames.wanted = 1;
    send_more(&second, 1);
    run_until(receiver.frames.received == 2);
    ck_assert_uint_eq(receiver.frames.channel_changes, 2);
    cw_frame_transport_close(second.transport);
    finish(&first, &receiver);
}

TEST_ROWS(icmp_errors_do_not_stop_it, 4)
{
    /* A peer that is connected to itself holds the port, and refuses everyone else. */
    cw_address address;
    struct sockaddr_storage there;
    int peer = open_peer(row / 2 ? "::1" : "127.0.0.1", &address);
    ck_assert(cw_address_literal(&address, &there));
    ck_assert_int_eq(connect(peer, (struct sockaddr *)&there, sizeof there), 0);

    cw_link_settings settings = udp_settings(NULL, &address);
    settings.offload = row % 2;
    end sender;
    ck_assert(open_end(&sender, settings, 1000));
    send_more(&sender, 1000);
    ck_assert_uint_gt(counter(&sender, "icmp_errors"), 0);
    ck_assert_uint_eq(counter(&sender, "frames_sent"), 1000);
    ck_assert_uint_eq(sender.changes, 0);
    finish(&sender, NULL);
}

TEST(every_frame_is_received_or_counted_as_dropped)
{
    cw_address address = free_address("127.0.0.1");
    cw_link_settings small = udp_settings(&address, NULL);
    small.receive_buffer = 4096;
    small.offload = false;
    end sender, receiver;
    ck_assert(open_end(&receiver, small, 1000));
    ck_assert(open_end(&sender, udp_settings(NULL, &address), 1000));
    send_more(&sender, 50);
    run_until(receiver.frames.received + counter(&receiver, "kernel_drops") == 50);
    ck_assert_uint_lt(receiver.frames.received, 50);
    finish(&sender, &receiver);
}

TEST(it_does_not_hear_itself)
{
    cw_address address = free_address("127.0.0.1");
    end both;
    ck_assert(open_end(&both, udp_settings(&address, &address), 100));
    send_more(&both, 1);
    run_until(counter(&both, "frames_ignored") == 1);
    ck_assert_uint_eq(both.frames.received, 0);
    finish(&both, NULL);
}

TEST(a_name_brings_the_link_up_once_it_resolves)
{
    cw_address address = free_address("127.0.0.1");
    end sender, receiver;
    ck_assert(open_end(&receiver, udp_settings(&address, NULL), 100));
    ck_assert(open_end(&sender, udp_settings(NULL, &(cw_address){"localhost", address.port}), 100));
    ck_assert(!sender.link.up);
    ck_assert_str_eq(sender.link.why_down.message, "looking up localhost");
    send_more(&sender, 3);
    run_until(receiver.frames.received == 3);
    ck_assert_uint_eq(sender.changes, 1);
    finish(&sender, &receiver);
}

TEST(closing_during_a_lookup_is_silent)
{
    end sender;
    ck_assert(open_end(&sender, udp_settings(NULL, &(cw_address){"localhost", 4556}), 100));
    finish(&sender, NULL);
    ck_assert_uint_eq(sender.changes, 0);
}

TEST(a_port_is_in_use_until_its_link_closes)
{
    cw_address address = free_address("127.0.0.1");
    end first, second;
    ck_assert(open_end(&first, udp_settings(&address, NULL), 100));
    ck_assert(!open_end(&second, udp_settings(&address, NULL), 100));
    assert_contains(second.error.message, cw_address_format(&address).text);
    assert_contains(second.error.message, "in use; stop the program");
    cw_frame_transport_close(first.transport);
    ck_assert(open_end(&second, udp_settings(&address, NULL), 100));
    finish(&second, NULL);
}

TEST_ROWS(a_missing_interface_is_named_beside_those_that_exist, CW_LINK_BTPU_ETHERNET + 1)
{
    cw_link_settings settings = udp_settings(&(cw_address){"127.0.0.1", 4556}, NULL);
    settings.type = row;
    snprintf(settings.interface, sizeof settings.interface, "nowhere0");
    end failed;
    ck_assert(!open_end(&failed, settings, 100));
    assert_contains(failed.error.message, "no interface nowhere0");
    assert_contains(failed.error.message, "one of: lo");
    finish_loop();
}
