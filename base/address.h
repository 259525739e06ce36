/* An address is a host and port as the operator wrote them. */
#pragma once

#include <stdint.h>

#include "base/error.h"

/* These are only declared, so that code without I/O can include this header. */
struct sockaddr;
struct sockaddr_storage;

typedef struct cw_address {
    /* This is a name or a literal without brackets. It is empty when the address is unset. */
    char host[256];
    uint16_t port;
} cw_address;

typedef struct cw_address_text {
    char text[272];
} cw_address_text;

/* Parses "host:port" or "[v6]:port". The port may be left out if `default_port` is not 0. */
bool cw_address_parse(const char *text, uint16_t default_port, cw_address *address,
                      cw_error *error);

/*
 * Fills `out` if the host is an IPv4 or IPv6 literal (with any %zone). Returns false if it is a
 * name.
 */
bool cw_address_literal(const cw_address *address, struct sockaddr_storage *out);
bool cw_address_is_literal(const cw_address *address);

bool cw_address_equal(const cw_address *a, const cw_address *b);
cw_address_text cw_address_format(const cw_address *address);
cw_address_text cw_sockaddr_format(const struct sockaddr *address);

static inline bool cw_address_is_set(const cw_address *address)
{
    return address->host[0] != '\0';
}
