#include "cla/frame/network.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    NOTICES_PER_TURN = 64,
};

static bool fail_unknown(const char *name, cw_error *error)
{
    char names[256] = "";
    size_t used = 0;
    struct if_nameindex *all = if_nameindex();
    for (struct if_nameindex *each = all; each && each->if_name && used < sizeof names; each++)
        used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", used ? ", " : "",
                                 each->if_name);
    if (all)
        if_freenameindex(all);
    return cw_fail(error, "there is no interface %s; create it, or set `interface` to one of: %s",
                   name, names);
}

static bool describe(int probe, cw_interface *interface)
{
    struct ifreq request = {0};
    memcpy(request.ifr_name, interface->name, IF_NAMESIZE);
    if (ioctl(probe, SIOCGIFINDEX, &request) < 0)
        return false;
    interface->index = request.ifr_ifindex;
    if (ioctl(probe, SIOCGIFFLAGS, &request) < 0)
        return false;
    interface->flags = (unsigned short)request.ifr_flags;
    if (ioctl(probe, SIOCGIFMTU, &request) < 0)
        return false;
    interface->mtu = (size_t)request.ifr_mtu;
    if (ioctl(probe, SIOCGIFHWADDR, &request) < 0)
        return false;
    interface->is_ethernet = request.ifr_hwaddr.sa_family == ARPHRD_ETHER;
    memcpy(interface->mac.octets, request.ifr_hwaddr.sa_data, sizeof interface->mac.octets);
    return true;
}

bool cw_interface_find(const char *name, cw_interface *interface, cw_error *error)
{
    *interface = (cw_interface){0};
    snprintf(interface->name, sizeof interface->name, "%s", name);
    int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool found = probe >= 0 && describe(probe, interface);
    int cause = errno;
    if (probe >= 0)
        close(probe);
    if (found)
        return true;
    if (cause == ENODEV)
        return fail_unknown(name, error);
    return cw_fail(error, "cannot inspect interface %s: %s", name, strerror(cause));
}

bool cw_interface_check_running(const cw_interface *interface, cw_error *error)
{
    if (!(interface->flags & IFF_UP))
        return cw_fail(error, "interface %s is down; `ip link set %s up` brings it up",
                       interface->name, interface->name);
    if (!(interface->flags & IFF_RUNNING))
        return cw_fail(error, "interface %s has no carrier", interface->name);
    return true;
}

static int open_netlink(void)
{
    return socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
}

static bool ask_route(int netlink, const struct sockaddr_storage *to)
{
    struct {
        struct nlmsghdr header;
        struct rtmsg route;
        struct rtattr attribute;
        struct in6_addr address;
    } request = {
        .header = {.nlmsg_type = RTM_GETROUTE, .nlmsg_flags = NLM_F_REQUEST},
        .route = {.rtm_family = (unsigned char)to->ss_family},
        .attribute = {.rta_type = RTA_DST},
    };
    size_t size = to->ss_family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    if (to->ss_family == AF_INET)
        memcpy(&request.address, &((const struct sockaddr_in *)to)->sin_addr, size);
    else
        request.address = ((const struct sockaddr_in6 *)to)->sin6_addr;
    request.route.rtm_dst_len = (unsigned char)(8 * size);
    request.attribute.rta_len = (unsigned short)RTA_LENGTH(size);
    request.header.nlmsg_len = (uint32_t)(sizeof request - sizeof request.address + size);
    return send(netlink, &request, request.header.nlmsg_len, 0) >= 0;
}

/*
 * Returns the index of the route's interface, or 0. The kernel has answered by the time that the
 * request returns.
 */
static unsigned read_route(int netlink)
{
    struct {
        struct nlmsghdr header;
        struct rtmsg route;
        uint8_t attributes[1024];
    } reply;
    ssize_t size = recv(netlink, &reply, sizeof reply, 0);
    int64_t left = size - (ssize_t)(sizeof reply - sizeof reply.attributes);
    if (left < 0 || reply.header.nlmsg_type != RTM_NEWROUTE)
        return 0;
    for (struct rtattr *each = (void *)reply.attributes; RTA_OK(each, left);
         each = RTA_NEXT(each, left)) {
        unsigned index;
        if (each->rta_type == RTA_OIF && RTA_PAYLOAD(each) == sizeof index) {
            memcpy(&index, RTA_DATA(each), sizeof index);
            return index;
        }
    }
    return 0;
}

bool cw_interface_toward(const struct sockaddr_storage *to, cw_interface *interface)
{
    unsigned index =
        to->ss_family == AF_INET6 ? ((const struct sockaddr_in6 *)to)->sin6_scope_id : 0;
    if (!index) {
        int netlink = open_netlink();
        if (netlink < 0)
            return false;
        index = ask_route(netlink, to) ? read_route(netlink) : 0;
        close(netlink);
    }
    char name[IF_NAMESIZE];
    return index && if_indextoname(index, name) && cw_interface_find(name, interface, NULL);
}

int cw_network_subscribe(void)
{
    struct sockaddr_nl groups = {
        .nl_family = AF_NETLINK,
        .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_IFADDR |
                     RTMGRP_IPV6_ROUTE,
    };
    int netlink = open_netlink();
    if (netlink >= 0 && bind(netlink, (struct sockaddr *)&groups, sizeof groups) < 0) {
        close(netlink);
        return -1;
    }
    return netlink;
}

bool cw_network_drain(int subscription)
{
    bool about_interface = false;
    for (int i = 0; i < NOTICES_PER_TURN; i++) {
        struct nlmsghdr header = {0};
        if (recv(subscription, &header, sizeof header, 0) < 0 && errno == EAGAIN)
            break;
        about_interface |= header.nlmsg_type == RTM_NEWLINK || header.nlmsg_type == RTM_DELLINK;
    }
    return about_interface;
}
