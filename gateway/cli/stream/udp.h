/* What both ends of a stream of datagrams need to know of sockets. */
#pragma once

#include "base/address.h"
#include "cla/frame/udp_socket.h"

/* Looks up the host, which may block. */
bool cw_udp_resolve(const cw_address *address, struct sockaddr_storage *found, cw_error *error);

/* The state of the sockets of this machine that receive on one address. */
typedef struct cw_udp_backlog {
    uint64_t bytes; /* The kernel counts its own overhead in these. */
    uint64_t drops;
} cw_udp_backlog;

cw_udp_backlog cw_udp_backlog_at(const struct sockaddr_storage *address);
