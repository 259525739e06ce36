/* The transport that sends each frame as a UDP datagram or an Ethernet frame. */
#pragma once

#include "cla/frame/sender.h"
#include "cla/frame/transport.h"

cw_frame_transport_open_fn cw_sockets_open;

/* `transport` must be one of these. */
cw_frame_sender *cw_sockets_sender(cw_frame_transport *transport);
