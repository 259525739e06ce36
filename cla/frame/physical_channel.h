/*
 * A physical channel is one address or device, with the frames of all the links that use it. It is
 * opened for the first of them on a loop, and closed after the last.
 */
#pragma once

#include "cla/frame/byte_stream.h"
#include "cla/frame/demultiplexer.h"
#include "cla/frame/multiplexer.h"
#include "cla/frame/transport.h"

/* A link that sends. The channel keeps the `up` and `why_down` of `link` current. */
typedef struct cw_physical_sender {
    cw_mux_input input;
    cw_link *link;
} cw_physical_sender;

typedef struct cw_physical_channel {
    cw_link_settings settings;
    cw_link state;
    cw_mux mux;
    cw_demux *demux;
    cw_frame_sender *sender;

    /* One of these is set. */
    cw_frame_transport *sockets;
    cw_byte_stream *stream;

    uv_loop_t *loop;
    size_t users;
    cw_list node;
} cw_physical_channel;

/* `settings` has the one address that is wanted. The links that share it must be reconciled. */
cw_physical_channel *cw_physical_channel_join(uv_loop_t *loop, const cw_link_settings *settings,
                                              cw_error *error);
void cw_physical_channel_leave(cw_physical_channel *channel);

void cw_physical_channel_add(cw_physical_channel *channel, cw_physical_sender *sender);

/* Call this when a sender's rate has changed, or one has been removed from the multiplexer. */
void cw_physical_channel_pace(cw_physical_channel *channel);

void cw_physical_channel_count(cw_physical_channel *channel, cw_link_counter_fn *report,
                               void *context);
