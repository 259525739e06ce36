/*
 * The baseline for links: frames with no protocol, through the fastest plain socket calls. UDP uses
 * segmentation and receive offload; Ethernet uses sendmmsg and recvmmsg. The sink compares every
 * byte, as a sink of bundles does.
 *
 *     raw listen=IP:PORT | interface=NAME                      a sink, which ends on SIGTERM
 *     raw remote=IP:PORT | interface=NAME remote=MAC  for=TIME rate=RATE
 */
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/memory.h"
#include "bench/support/tally.h"
#include "bench/support/words.h"
#include "cla/mac.h"

enum {
    ETHERTYPE = 0x88b5,
    ETHERNET_FRAME = 1500,
    ETHERNET_BATCH = 64,
    UDP_FRAME = 1472,
    UDP_TRAIN = 44 * UDP_FRAME,
    UDP_BATCH = 4,
    UDP_ROOM = 1 << 16,
};

typedef struct medium {
    int socket;
    struct sockaddr_storage address;
    socklen_t address_size;
    size_t frame_size, message_size;
    unsigned batch;
    struct mmsghdr messages[ETHERNET_BATCH];
    struct iovec buffers[ETHERNET_BATCH];
} medium;

static volatile sig_atomic_t terminated;

static void on_terminate(int number)
{
    terminated = number;
}

static void set_option(const medium *it, int level, int name, int value)
{
    setsockopt(it->socket, level, name, &value, sizeof value);
}

static void open_udp(medium *it, const char *text, bool sends)
{
    cw_address address;
    if (!text || !cw_address_parse(text, 0, &address, NULL) ||
        !cw_address_literal(&address, &it->address))
        bench_die("listen= or remote=", "expected IP:PORT");
    it->socket = socket(it->address.ss_family, SOCK_DGRAM, 0);
    it->address_size = sizeof it->address;
    it->frame_size = UDP_FRAME;
    it->message_size = sends ? UDP_TRAIN : UDP_ROOM;
    it->batch = UDP_BATCH;
    set_option(it, SOL_UDP, sends ? UDP_SEGMENT : UDP_GRO, sends ? UDP_FRAME : 1);
}

static void open_ethernet(medium *it, const char *interface, const char *remote)
{
    struct sockaddr_ll address = {AF_PACKET, htobe16(ETHERTYPE), (int)if_nametoindex(interface),
                                  .sll_halen = sizeof(cw_mac)};
    cw_mac mac = {0};
    if (remote && !cw_mac_parse(remote, &mac, NULL))
        bench_die("remote=", "expected a MAC address");
    memcpy(address.sll_addr, &mac, sizeof mac);
    memcpy(&it->address, &address, it->address_size = sizeof address);
    it->socket = socket(AF_PACKET, SOCK_DGRAM, 0);
    it->frame_size = it->message_size = ETHERNET_FRAME;
    it->batch = ETHERNET_BATCH;
}

static void make_messages(medium *it, bool sends)
{
    for (unsigned i = 0; i < it->batch; i++) {
        uint8_t *bytes = cw_alloc(it->message_size);
        for (size_t at = 0; sends && at < it->message_size; at += it->frame_size)
            memcpy(bytes + at, bench_pattern(it->frame_size).data, it->frame_size);
        it->buffers[i] = (struct iovec){bytes, it->message_size};
        it->messages[i].msg_hdr =
            (struct msghdr){sends ? &it->address : NULL, sends ? it->address_size : 0,
                            &it->buffers[i], .msg_iovlen = 1};
    }
}

static bench_tally send_frames(medium *it, cw_duration duration, uint64_t rate)
{
    bench_tally total = {0};
    bench_tally_tick(&total);
    for (cw_duration elapsed; (elapsed = total.last - total.first) < duration;) {
        double due = (double)total.payload_bytes * 8 * CW_SECOND / (double)rate;
        if (due > (double)elapsed)
            usleep((useconds_t)(due - (double)elapsed));
        int count = sendmmsg(it->socket, it->messages, it->batch, 0);
        total.payload_bytes += it->message_size * (size_t)CW_MAX(count, 0);
        bench_tally_tick(&total);
    }
    return total;
}

static void check_frames(bench_tally *total, const medium *it, const uint8_t *bytes, size_t size)
{
    const uint8_t *frame = bench_pattern(it->frame_size).data;
    for (size_t at = 0; at < size; at += it->frame_size) {
        if (size - at >= it->frame_size && memcmp(bytes + at, frame, it->frame_size) == 0)
            total->payload_bytes += it->frame_size;
        else
            total->damaged++;
    }
}

static bench_tally receive_frames(medium *it)
{
    bench_tally total = {0};
    while (!terminated) {
        int count = recvmmsg(it->socket, it->messages, it->batch, MSG_WAITFORONE, NULL);
        for (int i = 0; i < count; i++)
            check_frames(&total, it, it->buffers[i].iov_base, it->messages[i].msg_len);
        if (count > 0)
            bench_tally_tick(&total);
    }
    return total;
}

int main(int argc, char **argv)
{
    (void)argc;
    static medium it;
    const char *remote = bench_word(argv, "remote"), *interface = bench_word(argv, "interface");
    uint64_t rate = bench_rate(argv, "rate");

    if (interface)
        open_ethernet(&it, interface, remote);
    else
        open_udp(&it, remote ? remote : bench_word(argv, "listen"), remote != NULL);
    make_messages(&it, remote != NULL);
    /* As large as a link's; the second needs privileges. */
    set_option(&it, SOL_SOCKET, SO_RCVBUF, 32 << 20);
    set_option(&it, SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20);
    if (it.socket < 0 ||
        (!remote && bind(it.socket, (struct sockaddr *)&it.address, it.address_size) != 0))
        bench_die("socket", strerror(errno));
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_terminate}, NULL);
    puts("ready");
    fflush(stdout);

    bench_tally total = remote ? send_frames(&it, bench_duration(argv, "for", CW_SECOND), rate)
                               : receive_frames(&it);
    total.bundles = total.payload_bytes / it.frame_size;
    bench_tally_print(&total, "");
    return EXIT_SUCCESS;
}
