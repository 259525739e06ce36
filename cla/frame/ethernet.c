/* This driver carries frames as the payload of raw Ethernet, through packet sockets. */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <unistd.h>

#include "base/memory.h"
#include "cla/frame/driver.h"
#include "cla/frame/network.h"

enum {
    VLAN_ID_MASK = 0x0fff,
};

typedef struct ethernet {
    cw_frame_driver driver;
    cw_mac own;        /* the interface's address now */
    cw_mac sending_as; /* its address when the sending socket was opened */
    struct sockaddr_ll to;
} ethernet;

static ethernet *ethernet_of(cw_frame_driver *driver)
{
    return CW_CONTAINER(driver, ethernet, driver);
}

/* With no protocol, the socket hears nothing until it is bound. */
static bool open_socket(int type, int *descriptor, cw_error *error)
{
    *descriptor = socket(AF_PACKET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*descriptor >= 0)
        return true;
    if (errno != EPERM && errno != EACCES)
        return cw_fail(error, "cannot open a packet socket: %s", strerror(errno));
    char program[256] = "";
    bool known = readlink("/proc/self/exe", program, sizeof program - 1) > 0;
    return cw_fail(error,
                   "raw Ethernet needs CAP_NET_RAW; run as root, or grant it with "
                   "`sudo setcap cap_net_raw+ep %s`",
                   known ? program : "PROGRAM");
}

static bool find_interface(ethernet *self, cw_interface *interface, cw_error *error)
{
    if (!cw_interface_find(self->driver.settings->interface, interface, error))
        return false;
    if (!interface->is_ethernet)
        return cw_fail(error, "%s is not an Ethernet interface; choose another, or use btpu-udp",
                       interface->name);
    self->own = interface->mac;
    return true;
}

static bool check_mtu(const ethernet *self, const cw_interface *interface, cw_error *error)
{
    size_t size = self->driver.pdu_size;
    if (size <= interface->mtu)
        return true;
    return cw_fail(error,
                   "PDUs of %zu octets exceed the MTU of %s, which is %zu; lower `pdu_size`, or "
                   "run `ip link set %s mtu %zu`",
                   size, interface->name, interface->mtu, interface->name, size);
}

/*
 * A socket bound to one EtherType is not told a frame's VLAN. So this one is bound to all, and a
 * filter in the kernel selects our EtherType.
 */
static bool attach_filter(int descriptor, uint32_t ethertype)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct ethhdr, h_proto)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ethertype, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {CW_COUNT(steps), steps};
    /* Where the kernel has it, this saves copying each outgoing frame for the filter to refuse. */
    cw_socket_set(descriptor, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0;
}

/* Makes the interface accept frames for `listen`, or for every group if that is not set. */
static bool join(int descriptor, int index, cw_mac listen)
{
    struct packet_mreq request = {.mr_ifindex = index, .mr_type = PACKET_MR_ALLMULTI};
    if (cw_mac_is_set(listen)) {
        request.mr_type = cw_mac_is_group(listen) ? PACKET_MR_MULTICAST : PACKET_MR_UNICAST;
        request.mr_alen = ETH_ALEN;
        memcpy(request.mr_address, listen.octets, ETH_ALEN);
    }
    return setsockopt(descriptor, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) == 0;
}

static cw_socket_verdict open_receiver(cw_frame_driver *driver, int *descriptor, cw_error *error)
{
    cw_interface interface;
    if (!find_interface(ethernet_of(driver), &interface, error) ||
        !open_socket(SOCK_RAW, descriptor, error))
        return CW_SOCKET_FAULT;
    struct sockaddr_ll here = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = interface.index};
    if (attach_filter(*descriptor, (uint32_t)driver->settings->ethertype) &&
        cw_socket_set(*descriptor, SOL_PACKET, PACKET_AUXDATA, 1) &&
        join(*descriptor, interface.index, driver->settings->listen.mac) &&
        bind(*descriptor, (struct sockaddr *)&here, sizeof here) == 0)
        return CW_SOCKET_OPEN;
    cw_error_set(error, "cannot listen on %s: %s", interface.name, strerror(errno));
    return CW_SOCKET_FAULT;
}

/* A socket outlasts its interface going down, but is unbound when the interface goes away. */
static bool receiver_is_current(cw_frame_driver *driver, int descriptor)
{
    cw_interface interface;
    struct sockaddr_ll here = {0};
    socklen_t size = sizeof here;
    return find_interface(ethernet_of(driver), &interface, NULL) &&
           getsockname(descriptor, (struct sockaddr *)&here, &size) == 0 &&
           here.sll_ifindex == interface.index;
}

static bool find_egress(ethernet *self, cw_interface *interface, cw_error *error)
{
    return find_interface(self, interface, error) && cw_interface_check_running(interface, error) &&
           check_mtu(self, interface, error);
}

static bool open_sender(cw_frame_driver *driver, int *descriptor, cw_error *error)
{
    ethernet *self = ethernet_of(driver);
    cw_interface interface;
    if (!find_egress(self, &interface, error))
        return false;
    self->to.sll_ifindex = interface.index;
    self->sending_as = interface.mac;
    return open_socket(SOCK_DGRAM, descriptor, error);
}

/*
 * To a receiver, a new source address is a new channel, so the transfers under way must start
 * again.
 */
static bool sender_is_current(cw_frame_driver *driver, cw_error *error)
{
    ethernet *self = ethernet_of(driver);
    cw_interface interface;
    if (!find_egress(self, &interface, error))
        return false;
    if (interface.index != self->to.sll_ifindex || !cw_mac_equal(interface.mac, self->sending_as))
        return cw_fail(error, "interface %s was replaced or has a new address", interface.name);
    return true;
}

static int send_frames(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch)
{
    ethernet *self = ethernet_of(driver);
    return cw_frame_batch_send(batch, descriptor, &self->to, sizeof self->to, false);
}

static bool is_for_us(const ethernet *self, cw_mac source, cw_mac destination)
{
    const cw_link_settings *settings = self->driver.settings;
    if (cw_mac_equal(source, self->own)) /* a switch or a loop sent it back */
        return false;
    if (cw_mac_is_set(settings->from) && !cw_mac_equal(source, settings->from))
        return false;
    if (cw_mac_is_set(settings->listen.mac))
        return cw_mac_equal(destination, settings->listen.mac);
    return cw_mac_is_group(destination) || cw_mac_equal(destination, self->own);
}

static uint16_t vlan_of(struct msghdr *message)
{
    struct cmsghdr *option = CMSG_FIRSTHDR(message);
    if (!option || option->cmsg_level != SOL_PACKET || option->cmsg_type != PACKET_AUXDATA)
        return 0;
    struct tpacket_auxdata facts;
    memcpy(&facts, CMSG_DATA(option), sizeof facts);
    return facts.tp_status & TP_STATUS_VLAN_VALID ? facts.tp_vlan_tci & VLAN_ID_MASK : 0;
}

static bool decapsulate(cw_frame_driver *driver, struct msghdr *message, cw_packet *packet)
{
    if (packet->frames.size < ETH_HLEN)
        return false;
    cw_mac destination, source;
    memcpy(destination.octets, packet->frames.data, ETH_ALEN);
    memcpy(source.octets, packet->frames.data + ETH_ALEN, ETH_ALEN);
    if (!is_for_us(ethernet_of(driver), source, destination))
        return false;

    uint16_t vlan = vlan_of(message);
    cw_packet_add_to_channel(packet, &source, sizeof source);
    cw_packet_add_to_channel(packet, &destination, sizeof destination);
    cw_packet_add_to_channel(packet, &vlan, sizeof vlan);
    packet->frames = cw_span_after(packet->frames, ETH_HLEN);
    return true;
}

static void close_driver(cw_frame_driver *driver)
{
    free(ethernet_of(driver));
}

static bool prepare(ethernet *self, cw_error *error)
{
    const cw_link_settings *settings = self->driver.settings;
    cw_interface interface;
    int trial; /* opening it shows a missing privilege even if the interface is down */
    if (!find_interface(self, &interface, error) || !open_socket(SOCK_DGRAM, &trial, error))
        return false;
    close(trial);

    self->to = (struct sockaddr_ll){.sll_family = AF_PACKET,
                                    .sll_protocol = htons((uint16_t)settings->ethertype),
                                    .sll_halen = ETH_ALEN};
    memcpy(self->to.sll_addr, settings->remote.mac.octets, ETH_ALEN);
    /* Jumbo frames are never the default: nothing would tell us that the far end drops them. */
    self->driver.pdu_size = settings->pdu_size ? (size_t)settings->pdu_size
                                               : CW_MIN(interface.mtu, (size_t)ETH_DATA_LEN);
    return !cw_link_settings_sends(settings) || check_mtu(self, &interface, error);
}

cw_frame_driver *cw_ethernet_driver_open(const cw_link_settings *settings, cw_error *error)
{
    static const cw_frame_driver_ops ops = {
        .open_receiver = open_receiver,
        .open_sender = open_sender,
        .receiver_is_current = receiver_is_current,
        .sender_is_current = sender_is_current,
        .send = send_frames,
        .decapsulate = decapsulate,
        .close = close_driver,
    };
    ethernet *self = CW_NEW(ethernet);
    self->driver = (cw_frame_driver){.ops = &ops, .settings = settings};
    if (prepare(self, error))
        return &self->driver;
    free(self);
    return NULL;
}
