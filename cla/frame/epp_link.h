/* The link of type epp: one bundle in each CCSDS Encapsulation Packet. */
#pragma once

#include "cla/link.h"

cw_link_open_fn cw_epp_link_open;
