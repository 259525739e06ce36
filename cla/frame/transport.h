/*
 * Carries the frames of one link over UDP or Ethernet, whatever is in them. It batches and paces
 * them, and resumes after the network fails. A protocol supplies a cw_framing and becomes a link.
 */
#pragma once

#include <uv.h>

#include "cla/frame/framing.h"
#include "cla/link.h"
#include "cla/settings.h"

typedef struct cw_frame_transport cw_frame_transport;

/*
 * Fails, with advice, for what the operator must fix. The transport keeps `up` and `why_down` of
 * `link` current, and tells the link's host of changes. It calls nothing before the loop next runs.
 */
cw_frame_transport *cw_frame_transport_open(uv_loop_t *loop, const cw_link_settings *settings,
                                            cw_link *link, const cw_framing *framing,
                                            cw_error *error);

/* Frees its addresses at once, and calls nothing again. Accepts NULL. */
void cw_frame_transport_close(cw_frame_transport *transport);

/* Returns the `pdu_size` setting, or the driver's default. */
size_t cw_frame_transport_pdu_size(const cw_frame_transport *transport);

/* Returns the rate in bit/s that frames are paced to, or 0 if they are not. */
uint64_t cw_frame_transport_rate(const cw_frame_transport *transport);

/* Paces to this rate from now on, where 0 is no limit. */
void cw_frame_transport_set_rate(cw_frame_transport *transport, uint64_t rate);

/* Returns how long one more frame of this size would take to leave, after those that wait. */
cw_duration cw_frame_transport_time_to_send(const cw_frame_transport *transport, uint64_t size);

/* Returns how long it will be before a frame that is filled now can start to leave. */
cw_duration cw_frame_transport_delay(const cw_frame_transport *transport);

/* Tells the transport that the framing has frames to fill. */
void cw_frame_transport_wake(cw_frame_transport *transport);

/* Discards the frames that wait to leave, calls `abandoned`, and fills afresh. */
void cw_frame_transport_abandon(cw_frame_transport *transport);

void cw_frame_transport_count(cw_frame_transport *transport, cw_link_counter_fn *report,
                              void *context);
