/*
 * This driver carries frames as UDP datagrams. One socket listens and another sends, so that each
 * can fail alone.
 */
#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/fault.h"
#include "cla/frame/locator.h"
#include "cla/frame/network.h"
#include "cla/frame/udp_socket.h"

/* These fit an IP packet of 1500 octets. */
enum {
    IPV4_PDU_SIZE = 1472,
    IPV6_PDU_SIZE = 1452,
};

/*
 * A slower link has no need of segmentation offload, and is safer without it: a shaper such as tbf
 * segments a run itself, and may drop some of it while reporting success.
 */
#define SEGMENT_FROM_RATE UINT64_C(250000000)

/* Where a listening socket is bound. */
typedef struct binding {
    struct sockaddr_storage address;
    int interface; /* the index of the configured interface, or 0 */
    int routed_to; /* without that, the index of the interface a group is joined on */
} binding;

typedef struct udp {
    cw_frame_driver driver;
    cw_locator *listen, *remote;
    binding bound;
    cw_udp_path path;
    struct sockaddr_in6 own; /* the source of what we send */
    bool segment;
} udp;

static udp *udp_of(cw_frame_driver *driver)
{
    return CW_CONTAINER(driver, udp, driver);
}

static bool same_address(const struct sockaddr_storage *a, const struct sockaddr_storage *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static bool choose_binding(const udp *self, binding *chosen, cw_error *error)
{
    const struct sockaddr_storage *addresses;
    if (!cw_locator_addresses(self->listen, &addresses, error))
        return false;
    *chosen = (binding){.address = addresses[0]};
    cw_interface interface;
    if (self->driver.settings->interface[0]) {
        if (!cw_interface_find(self->driver.settings->interface, &interface, error))
            return false;
        chosen->interface = interface.index;
    } else if (cw_udp_is_group(addresses) && cw_interface_toward(addresses, &interface)) {
        chosen->routed_to = interface.index;
    }
    return true;
}

static cw_socket_verdict open_receiver(cw_frame_driver *driver, int *descriptor, cw_error *error)
{
    udp *self = udp_of(driver);
    if (!choose_binding(self, &self->bound, error))
        return CW_SOCKET_NOT_YET;
    return cw_udp_listen(&self->bound.address, self->bound.interface, driver->settings->offload,
                         descriptor, error);
}

static bool receiver_is_current(cw_frame_driver *driver, int descriptor)
{
    (void)descriptor;
    udp *self = udp_of(driver);
    binding now;
    return choose_binding(self, &now, NULL) && same_address(&now.address, &self->bound.address) &&
           now.interface == self->bound.interface && now.routed_to == self->bound.routed_to;
}

static void adopt_path(udp *self, int descriptor)
{
    const cw_link_settings *settings = self->driver.settings;
    if (self->driver.pdu_size > self->path.room)
        cw_link_warn(settings, CW_FAULT_FRAGMENTED,
                     "link %s: PDUs of %zu octets will be fragmented; set `pdu_size: %zu`",
                     settings->name, self->driver.pdu_size, self->path.room);
    self->own = cw_udp_widen(&self->path.source);
    /* A kernel that lacks the option would ignore it in a message, and send one huge datagram. */
    self->segment = settings->offload && settings->rate >= SEGMENT_FROM_RATE &&
                    cw_socket_set(descriptor, SOL_UDP, UDP_SEGMENT, 0);
}

static bool open_sender(cw_frame_driver *driver, int *descriptor, cw_error *error)
{
    udp *self = udp_of(driver);
    const struct sockaddr_storage *addresses;
    size_t count = cw_locator_addresses(self->remote, &addresses, error);
    for (size_t i = 0; i < count; i++) {
        if (*descriptor >= 0)
            close(*descriptor);
        *descriptor = -1;
        if (cw_udp_connect(&addresses[i], driver->settings, descriptor, &self->path,
                           i == 0 ? error : NULL)) {
            adopt_path(self, *descriptor);
            return true;
        }
    }
    return false;
}

static bool still_resolves(const udp *self)
{
    const struct sockaddr_storage *addresses;
    size_t count = cw_locator_addresses(self->remote, &addresses, NULL);
    for (size_t i = 0; i < count; i++)
        if (same_address(&addresses[i], &self->path.destination))
            return true;
    return false;
}

/* A connected socket keeps its source address, so it must be replaced when the route changes. */
static bool sender_is_current(cw_frame_driver *driver, cw_error *error)
{
    udp *self = udp_of(driver);
    if (!still_resolves(self))
        return cw_fail(error, "%s has a new address", driver->settings->remote.ip.host);
    int trial = -1;
    cw_udp_path now;
    bool routed = cw_udp_connect(&self->path.destination, driver->settings, &trial, &now, error);
    if (trial >= 0)
        close(trial);
    if (!routed)
        return false;
    if (now.interface != self->path.interface || !cw_udp_is_local(&self->path.source))
        return cw_fail(error, "the route to %s changed", driver->settings->remote.ip.host);
    return true;
}

static void collect_errors(cw_frame_driver *driver, int descriptor)
{
    driver->icmp_errors += cw_udp_collect_errors(descriptor, &driver->refusal);
}

static int send_frames(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch)
{
    udp *self = udp_of(driver);
    int failure = cw_frame_batch_send(batch, descriptor, NULL, 0, self->segment);
    if (batch->sent == batch->count)
        return 0;

    uint64_t known = driver->icmp_errors;
    collect_errors(driver, descriptor);

    /* No ICMP message causes these, though a firewall that gives EPERM may send one as well. */
    if (!failure || failure == EAGAIN || failure == ENOBUFS || failure == EPERM)
        return failure;

    /*
     * An ICMP error about an earlier datagram makes the next send fail, so that send is tried
     * again.
     */
    if (driver->icmp_errors > known || failure == ECONNREFUSED)
        return EINTR;

    /*
     * Offload fails if the device cannot checksum, the frames must be fragmented, or IPsec applies.
     */
    if (self->segment && (failure == EIO || failure == EINVAL || failure == EMSGSIZE)) {
        cw_log_info("link %s: the kernel refuses segmentation offload; sending without it",
                    driver->settings->name);
        self->segment = false;
        return EINTR;
    }
    return failure;
}

static void read_option(const struct cmsghdr *option, cw_packet *packet)
{
    const uint8_t *value = CMSG_DATA(option);
    if (option->cmsg_level == SOL_UDP && option->cmsg_type == UDP_GRO) {
        int stride;
        memcpy(&stride, value, sizeof stride);
        packet->stride = (size_t)stride;
    } else if (option->cmsg_level == IPPROTO_IP && option->cmsg_type == IP_PKTINFO) {
        cw_packet_add_to_channel(packet, value + offsetof(struct in_pktinfo, ipi_addr),
                                 sizeof(struct in_addr));
    } else if (option->cmsg_level == IPPROTO_IPV6 && option->cmsg_type == IPV6_PKTINFO) {
        cw_packet_add_to_channel(packet, value + offsetof(struct in6_pktinfo, ipi6_addr),
                                 sizeof(struct in6_addr));
    }
}

static bool decapsulate(cw_frame_driver *driver, struct msghdr *message, cw_packet *packet)
{
    const udp *self = udp_of(driver);
    struct sockaddr_in6 source = cw_udp_widen(message->msg_name);
    /*
     * Multicast loops back to this machine for its other listeners, so our own frames are ignored
     * here.
     */
    if (source.sin6_port == self->own.sin6_port &&
        IN6_ARE_ADDR_EQUAL(&source.sin6_addr, &self->own.sin6_addr))
        return false;

    cw_packet_add_to_channel(packet, &source.sin6_addr, sizeof source.sin6_addr);
    cw_packet_add_to_channel(packet, &source.sin6_port, sizeof source.sin6_port);
    cw_packet_add_to_channel(packet, &source.sin6_scope_id, sizeof source.sin6_scope_id);
    for (struct cmsghdr *each = CMSG_FIRSTHDR(message); each; each = CMSG_NXTHDR(message, each))
        read_option(each, packet);
    return true;
}

static void close_driver(cw_frame_driver *driver)
{
    udp *self = udp_of(driver);
    cw_locator_close(self->listen);
    cw_locator_close(self->remote);
    free(self);
}

/* A host name gets the smaller size, since it may resolve to IPv6. */
static size_t default_pdu_size(const cw_address *remote)
{
    struct sockaddr_storage literal;
    bool ipv4 = cw_address_literal(remote, &literal) && literal.ss_family == AF_INET;
    return ipv4 ? IPV4_PDU_SIZE : IPV6_PDU_SIZE;
}

cw_frame_driver *cw_udp_driver_open(uv_loop_t *loop, const cw_link_settings *settings,
                                    cw_frame_driver_changed_fn *changed, void *context,
                                    cw_error *error)
{
    static const cw_frame_driver_ops ops = {
        .open_receiver = open_receiver,
        .open_sender = open_sender,
        .receiver_is_current = receiver_is_current,
        .sender_is_current = sender_is_current,
        .send = send_frames,
        .decapsulate = decapsulate,
        .collect_errors = collect_errors,
        .close = close_driver,
    };
    cw_interface interface;
    if (settings->interface[0] && !cw_interface_find(settings->interface, &interface, error))
        return NULL;

    udp *self = CW_NEW(udp);
    self->driver = (cw_frame_driver){
        .ops = &ops, .settings = settings, .pdu_size = (size_t)settings->pdu_size};
    if (!settings->pdu_size)
        self->driver.pdu_size = default_pdu_size(&settings->remote.ip);
    if (cw_address_is_set(&settings->listen.ip))
        self->listen = cw_locator_open(loop, &settings->listen.ip, changed, context);
    if (cw_address_is_set(&settings->remote.ip))
        self->remote = cw_locator_open(loop, &settings->remote.ip, changed, context);
    return &self->driver;
}
