/* The links of type btpu-udp and btpu-ethernet. */
#pragma once

#include "cla/link.h"

cw_link_open_fn cw_btpu_link_open;
