/*
 * A byte stream can break with whole bundles still in the kernel's queue. An escort keeps each
 * bundle until the stream has delivered its last octet, and otherwise returns it to the host.
 */
#pragma once

#include "cla/frame/byte_stream.h"

typedef struct cw_escort cw_escort;

cw_escort *cw_escort_open(uv_loop_t *loop, cw_byte_stream *stream);

/* Returns a stand-in for the bundle. After the escort has closed, it must not be reported as sent.
 */
cw_outgoing *cw_escort_take(cw_escort *escort, cw_outgoing *outgoing);

/* Both of these finish every bundle that waits for delivery, and accept NULL. */
void cw_escort_recall(cw_escort *escort);
void cw_escort_close(cw_escort *escort);
