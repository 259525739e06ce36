/* These functions parse, print and compare Ethernet addresses. */
#pragma once

#include <stdint.h>

#include "base/error.h"

typedef struct cw_mac {
    uint8_t octets[6]; /* It is all zero when the address is unset. */
} cw_mac;

typedef struct cw_mac_text {
    char text[18];
} cw_mac_text;

/* Reads six pairs of hexadecimal digits joined by colons or hyphens, not all zero. */
bool cw_mac_parse(const char *text, cw_mac *mac, cw_error *error);

/*
 * Returns whether the text is meant as a MAC address, however faulty, rather than as a host and
 * port.
 */
bool cw_mac_resembles(const char *text);

cw_mac_text cw_mac_format(cw_mac mac);
bool cw_mac_equal(cw_mac a, cw_mac b);

static inline bool cw_mac_is_set(cw_mac mac)
{
    return !cw_mac_equal(mac, (cw_mac){{0}});
}

/* A group address is a multicast or broadcast one. */
static inline bool cw_mac_is_group(cw_mac mac)
{
    return mac.octets[0] & 1;
}
