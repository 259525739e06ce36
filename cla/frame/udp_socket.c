#include "cla/frame/udp_socket.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <unistd.h>

#include "cla/frame/network.h"

enum {
    ERRORS_PER_CALL = CW_FRAME_BATCH_MAX,
};

/* IPv4 and IPv6 have the same socket options under different names. */
typedef struct family {
    int level;
    int packet_info, all_groups, report_errors, mtu, mtu_discovery, unicast_hops, multicast_hops;
    size_t headers;
} family;

static const family *family_of(const struct sockaddr_storage *address)
{
    static const family ipv4 = {
        .level = IPPROTO_IP,
        .packet_info = IP_PKTINFO,
        .all_groups = IP_MULTICAST_ALL,
        .report_errors = IP_RECVERR,
        .mtu = IP_MTU,
        .mtu_discovery = IP_MTU_DISCOVER,
        .unicast_hops = IP_TTL,
        .multicast_hops = IP_MULTICAST_TTL,
        .headers = 20 + 8,
    };
    static const family ipv6 = {
        .level = IPPROTO_IPV6,
        .packet_info = IPV6_RECVPKTINFO,
        .all_groups = IPV6_MULTICAST_ALL,
        .report_errors = IPV6_RECVERR,
        .mtu = IPV6_MTU,
        .mtu_discovery = IPV6_MTU_DISCOVER,
        .unicast_hops = IPV6_UNICAST_HOPS,
        .multicast_hops = IPV6_MULTICAST_HOPS,
        .headers = 40 + 8,
    };
    return address->ss_family == AF_INET ? &ipv4 : &ipv6;
}

bool cw_udp_is_group(const struct sockaddr_storage *address)
{
    if (address->ss_family == AF_INET)
        return IN_MULTICAST(ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr));
    return IN6_IS_ADDR_MULTICAST(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

struct sockaddr_in6 cw_udp_widen(const struct sockaddr_storage *address)
{
    if (address->ss_family != AF_INET)
        return *(const struct sockaddr_in6 *)address;
    const struct sockaddr_in *narrow = (const struct sockaddr_in *)address;
    struct sockaddr_in6 wide = {.sin6_family = AF_INET6, .sin6_port = narrow->sin_port};
    wide.sin6_addr.s6_addr16[5] = 0xffff;
    wide.sin6_addr.s6_addr32[3] = narrow->sin_addr.s_addr;
    return wide;
}

static bool open_socket(const struct sockaddr_storage *address, int interface, int *descriptor)
{
    *descriptor = socket(address->ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*descriptor < 0)
        return false;
    if (address->ss_family == AF_INET6)
        cw_socket_set(*descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    return !interface || cw_socket_set(*descriptor, SOL_SOCKET, SO_BINDTOIFINDEX, interface);
}

bool cw_udp_is_local(const struct sockaddr_storage *address)
{
    struct sockaddr_storage any_port = *address;
    ((struct sockaddr_in *)&any_port)->sin_port = 0; /* it is in the same place in both families */
    int trial;
    bool local = open_socket(address, 0, &trial) &&
                 bind(trial, (struct sockaddr *)&any_port, sizeof any_port) == 0;
    if (trial >= 0)
        close(trial);
    return local;
}

static cw_socket_verdict fail_to_listen(const struct sockaddr_storage *address, cw_error *error)
{
    int cause = errno;
    const char *advice = "";
    if (cause == EADDRINUSE)
        advice = "; stop the program that has the port (`ss -ulpn` names it), or change `listen`";
    else if (cause == EADDRNOTAVAIL)
        advice = "; set `listen` to an address of this machine (`ip address` lists them)";
    else if (cause == EACCES)
        advice = "; choose a port above 1023, or grant CAP_NET_BIND_SERVICE";
    else if (cause == EINVAL)
        advice = "; a link-local address needs `interface`";
    cw_error_set(error, "cannot listen on %s: %s%s",
                 cw_sockaddr_format((const struct sockaddr *)address).text,
                 cause == EADDRINUSE ? "the port is in use" : strerror(cause), advice);
    return CW_SOCKET_FAULT;
}

static cw_socket_verdict join(int descriptor, const struct sockaddr_storage *group, int interface,
                              cw_error *error)
{
    struct group_req request = {
        .gr_interface = interface ? (uint32_t)interface : cw_udp_widen(group).sin6_scope_id,
        .gr_group = *group,
    };
    if (!setsockopt(descriptor, family_of(group)->level, MCAST_JOIN_GROUP, &request,
                    sizeof request))
        return CW_SOCKET_OPEN;
    const char *cause = errno == ENODEV ? "no route leads to it; set `interface`" : strerror(errno);
    cw_error_set(error, "cannot join %s: %s",
                 cw_sockaddr_format((const struct sockaddr *)group).text, cause);
    return CW_SOCKET_NOT_YET;
}

cw_socket_verdict cw_udp_listen(const struct sockaddr_storage *address, int interface, bool offload,
                                int *descriptor, cw_error *error)
{
    const family *names = family_of(address);
    bool group = cw_udp_is_group(address);
    if (!open_socket(address, interface, descriptor))
        return fail_to_listen(address, error);

    /* An older kernel refuses some of these, and the link works without them. */
    cw_socket_set(*descriptor, SOL_UDP, UDP_GRO, offload);
    cw_socket_set(*descriptor, names->level, names->all_groups, 0);
    cw_socket_set(*descriptor, names->level, names->packet_info, 1);
    cw_socket_set(*descriptor, SOL_SOCKET, SO_REUSEADDR, group);
    if (bind(*descriptor, (const struct sockaddr *)address, sizeof *address) < 0)
        return fail_to_listen(address, error);
    return group ? join(*descriptor, address, interface, error) : CW_SOCKET_OPEN;
}

static bool configure_sender(int descriptor, const struct sockaddr_storage *destination, int hops)
{
    _Static_assert(IP_PMTUDISC_DONT == IPV6_PMTUDISC_DONT, "one value serves both families");
    const family *names = family_of(destination);
    int hop_option = cw_udp_is_group(destination) ? names->multicast_hops : names->unicast_hops;
    /*
     * Without this option, a socket does not report that the interface's queue dropped a datagram.
     */
    return cw_socket_set(descriptor, names->level, names->report_errors, 1) &&
           /* Routers may fragment, since their "too big" cannot return over a one-way path. */
           cw_socket_set(descriptor, names->level, names->mtu_discovery, IP_PMTUDISC_DONT) &&
           cw_socket_set(descriptor, SOL_SOCKET, SO_BROADCAST, 1) &&
           (!hops || cw_socket_set(descriptor, names->level, hop_option, hops));
}

static bool describe_path(int descriptor, cw_udp_path *path)
{
    const family *names = family_of(&path->destination);
    int mtu = 0;
    socklen_t source_size = sizeof path->source, mtu_size = sizeof mtu;
    if (getsockname(descriptor, (struct sockaddr *)&path->source, &source_size) < 0)
        return false;
    /* The MTU serves only for a warning, and qemu-user does not tell it. */
    bool known = getsockopt(descriptor, names->level, names->mtu, &mtu, &mtu_size) == 0;
    path->room = known ? (size_t)mtu - names->headers : SIZE_MAX;
    return true;
}

bool cw_udp_connect(const struct sockaddr_storage *destination, const cw_link_settings *settings,
                    int *descriptor, cw_udp_path *path, cw_error *error)
{
    *path = (cw_udp_path){.destination = *destination};
    cw_interface egress;
    bool named = settings->interface[0] != '\0';
    if (named && !cw_interface_find(settings->interface, &egress, error))
        return false;
    if (named || cw_interface_toward(destination, &egress)) {
        /*
         * A route remains when its interface loses carrier, and the kernel then drops datagrams
         * silently.
         */
        if (!cw_interface_check_running(&egress, error))
            return false;
        path->interface = egress.index;
    }

    if (open_socket(destination, named ? path->interface : 0, descriptor) &&
        configure_sender(*descriptor, destination, (int)settings->hop_limit) &&
        connect(*descriptor, (const struct sockaddr *)destination, sizeof *destination) == 0 &&
        describe_path(*descriptor, path))
        return true;
    int cause = errno;
    bool needs_interface = !named && (cw_udp_is_group(destination) || cause == EINVAL);
    return cw_fail(error, "no route to %s: %s%s",
                   cw_sockaddr_format((const struct sockaddr *)destination).text, strerror(cause),
                   needs_interface ? "; add one, or set `interface`" : "");
}

unsigned cw_udp_collect_errors(int descriptor, int *refusal)
{
    unsigned icmp = 0;
    for (int i = 0; i < ERRORS_PER_CALL; i++) {
        alignas(struct cmsghdr) uint8_t options[128];
        struct msghdr message = {.msg_control = options, .msg_controllen = sizeof options};
        if (recvmsg(descriptor, &message, MSG_ERRQUEUE) < 0)
            break;
        struct cmsghdr *option = CMSG_FIRSTHDR(&message);
        struct sock_extended_err report = {0};
        if (option)
            memcpy(&report, CMSG_DATA(option), sizeof report);
        if (report.ee_origin != SO_EE_ORIGIN_ICMP && report.ee_origin != SO_EE_ORIGIN_ICMP6)
            continue;
        icmp++;
        if (report.ee_errno != EMSGSIZE) /* the kernel learns the path's MTU from that */
            *refusal = (int)report.ee_errno;
    }
    return icmp;
}
