/* Makes UDP sockets, for IPv4 and IPv6 alike. */
#pragma once

#include "cla/frame/driver.h"

/* Where a sending socket's datagrams go, and how. */
typedef struct cw_udp_path {
    struct sockaddr_storage source, destination;
    int interface; /* the index of the egress interface, or 0 */
    size_t room;   /* the largest datagram that is not fragmented */
} cw_udp_path;

/* Binds to `address`, joining it if it is a group. `interface` is an index, or 0 for any. */
cw_socket_verdict cw_udp_listen(const struct sockaddr_storage *address, int interface, bool offload,
                                int *descriptor, cw_error *error);

/*
 * Connects to `destination` and describes the path. Fails if there is no route, or its interface
 * is not running. As above, `*descriptor` may be set even then.
 */
bool cw_udp_connect(const struct sockaddr_storage *destination, const cw_link_settings *settings,
                    int *descriptor, cw_udp_path *path, cw_error *error);

/* Empties a sending socket's error queue, up to a bound, and counts the ICMP messages in it. One
 * that refuses a datagram sets `*refusal` to its errno. */
unsigned cw_udp_collect_errors(int descriptor, int *refusal);

/* Returns whether this machine has the address, whatever its port. */
bool cw_udp_is_local(const struct sockaddr_storage *address);

bool cw_udp_is_group(const struct sockaddr_storage *address);

/* Returns the address as IPv6. An IPv4 address is mapped, as a dual-stack socket would map it. */
struct sockaddr_in6 cw_udp_widen(const struct sockaddr_storage *address);
