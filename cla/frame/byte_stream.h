/*
 * Carries frames over a serial port, or over TCP or Unix connections that it dials or accepts. It
 * reads every connection, sends on the oldest, and opens again whatever fails.
 */
#pragma once

#include "cla/frame/sender.h"
#include "cla/link.h"
#include "cla/space/splitter.h"

typedef struct cw_byte_stream cw_byte_stream;

/* Frames go to the framing's `receive`. All else that a connection holds goes to `reader`. */
cw_byte_stream *cw_byte_stream_open(uv_loop_t *loop, const cw_link_settings *settings,
                                    cw_link *link, const cw_framing *framing,
                                    const cw_splitter_user *reader, cw_error *error);
void cw_byte_stream_close(cw_byte_stream *stream);

cw_frame_sender *cw_byte_stream_sender(cw_byte_stream *stream);

/* These count the octets that the kernel has taken, and those that it can no longer lose. */
uint64_t cw_byte_stream_written(const cw_byte_stream *stream);
uint64_t cw_byte_stream_delivered(cw_byte_stream *stream);

/* Closes the connection that it sends on, which is how the far end learns of a partial packet. */
void cw_byte_stream_cut(cw_byte_stream *stream);

/* Stops or resumes reading. */
void cw_byte_stream_hold(cw_byte_stream *stream, bool held);

void cw_byte_stream_count(const cw_byte_stream *stream, cw_link_counter_fn *report, void *context);
