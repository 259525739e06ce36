/* The transport of btpu-frames and epp links: one link's part of its physical channels. */
#pragma once

#include "cla/frame/transport.h"

cw_frame_transport_open_fn cw_virtual_channel_open;

/* Like cw_frame_transport_abandon, but it also breaks off a packet that is partly on a byte stream.
 */
void cw_virtual_channel_cut(cw_frame_transport *transport);

/* Stops or resumes reading its byte streams. */
void cw_virtual_channel_hold(cw_frame_transport *transport, bool held);
