/* The `udp` link: one bare bundle in each datagram. */
#pragma once

#include "cla/link.h"

cw_link_open_fn cw_udp_link_open;
