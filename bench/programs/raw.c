/*
 * The baseline for links: frames with no protocol, through the fastest plain socket calls. UDP uses
 * segmentation and receive offload; Ethernet uses sendmmsg and recvmmsg.
 *
 *     raw listen=IP:PORT | interface=NAME                      a sink, which ends on SIGTERM
 *     raw remote=IP:PORT | interface=NAME remote=MAC  for=TIME rate=RATE
 */
#include <errno.h>
#include <inttypes.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/memory.h"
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
        it->buffers[i] = (struct iovec){memset(cw_alloc(it->message_size), 1, it->message_size),
                                        it->message_size};
        it->messages[i].msg_hdr =
            (struct msghdr){sends ? &it->address : NULL, sends ? it->address_size : 0,
                            &it->buffers[i], .msg_iovlen = 1};
    }
}

typedef struct tally {
    uint64_t bytes;
    cw_ticks first, last;
} tally;

static void add_up(tally *total, const medium *it, int count)
{
    for (int i = 0; i < count; i++)
        total->bytes += it->messages[i].msg_len;
    if (count > 0)
        total->last = cw_ticks_now();
    total->first = total->first ? total->first : total->last;
}

static tally send_frames(medium *it, cw_duration duration, uint64_t rate)
{
    tally total = {.first = cw_ticks_now()};
    for (cw_duration elapsed; (elapsed = cw_ticks_now() - total.first) < duration;) {
        double due = (double)total.bytes * 8 * CW_SECOND / (double)rate;
        if (due > (double)elapsed)
            usleep((useconds_t)(due - (double)elapsed));
        add_up(&total, it, sendmmsg(it->socket, it->messages, it->batch, 0));
    }
    return total;
}

static tally receive_frames(medium *it)
{
    tally total = {0};
    while (!terminated)
        add_up(&total, it, recvmmsg(it->socket, it->messages, it->batch, MSG_WAITFORONE, NULL));
    return total;
}

int main(int argc, char **argv)
{
    (void)argc;
    static medium it;
    const char *remote = bench_word(argv, "remote"), *interface = bench_word(argv, "interface");
    const char *rate_text = bench_word(argv, "rate");
    uint64_t rate = CW_RATE_UNLIMITED;
    cw_error error;
    if (rate_text && !cw_parse_rate(rate_text, &rate, &error))
        bench_die("rate", error.message);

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

    tally total = remote ? send_frames(&it, bench_duration(argv, "for", CW_SECOND), rate)
                         : receive_frames(&it);
    printf("{\"bundles\": %" PRIu64 ", \"payload_bytes\": %" PRIu64
           ", \"first\": %.6f, \"last\": %.6f}\n",
           total.bytes / it.frame_size, total.bytes, (double)total.first / CW_SECOND,
           (double)total.last / CW_SECOND);
    return EXIT_SUCCESS;
}
