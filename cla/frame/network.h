/* Asks the kernel about interfaces and routes. None of these functions blocks. */
#pragma once

#include <net/if.h>
#include <sys/socket.h>

#include "base/error.h"
#include "cla/mac.h"

typedef struct cw_interface {
    char name[IF_NAMESIZE];
    int index;
    unsigned flags; /* IFF_* */
    size_t mtu;
    bool is_ethernet;
    cw_mac mac;
} cw_interface;

/* The error for an unknown name lists the interfaces that there are. */
bool cw_interface_find(const char *name, cw_interface *interface, cw_error *error);

/* Fails if it is switched off or has no carrier. */
bool cw_interface_check_running(const cw_interface *interface, cw_error *error);

/*
 * Finds the interface by which packets for `to` would leave. Returns false if the kernel does not
 * say.
 */
bool cw_interface_toward(const struct sockaddr_storage *to, cw_interface *interface);

/*
 * Returns a socket that turns readable when an interface, address or route changes, or -1 with
 * errno set.
 */
int cw_network_subscribe(void);

/*
 * Discards a bounded number of that socket's notices. Returns true if any was about an interface.
 */
bool cw_network_drain(int subscription);
