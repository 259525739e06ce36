/*
 * A transport carries the frames of one link, whatever is in them. It batches and paces them, and
 * resumes after its carrier fails. A protocol supplies a cw_framing and becomes a link.
 */
#pragma once

#include <uv.h>

#include "base/memory.h"
#include "cla/btpu/meter.h"
#include "cla/frame/framing.h"
#include "cla/link.h"
#include "cla/settings.h"

typedef struct cw_frame_transport cw_frame_transport;

/* The functions below describe these. The last two are optional. */
typedef struct cw_frame_transport_ops {
    void (*close)(cw_frame_transport *transport);
    uint64_t (*rate)(const cw_frame_transport *transport);
    void (*set_rate)(cw_frame_transport *transport, uint64_t rate);
    cw_duration (*time_for)(const cw_frame_transport *transport, uint64_t octets);
    void (*wake)(cw_frame_transport *transport);
    void (*abandon)(cw_frame_transport *transport);
    void (*count)(cw_frame_transport *transport, cw_link_counter_fn *report, void *context);
    void (*set_contact)(cw_frame_transport *transport, bool in_contact);
    cw_outgoing *(*escort)(cw_frame_transport *transport, cw_outgoing *outgoing);
} cw_frame_transport_ops;

/* This is the first member of every transport. */
struct cw_frame_transport {
    const cw_frame_transport_ops *ops;
    size_t pdu_size;
    uint64_t overhead;
    const cw_btpu_meter *meter; /* NULL unless the frames are counted */
};

/*
 * Fails, with advice, for what the operator must fix. The transport keeps `up` and `why_down` of
 * `link` current, and tells the link's host of changes. It calls nothing before the loop next runs.
 */
typedef cw_frame_transport *cw_frame_transport_open_fn(uv_loop_t *loop,
                                                       const cw_link_settings *settings,
                                                       cw_link *link, const cw_framing *framing,
                                                       cw_error *error);

/* Frees its addresses at once, and calls the framing no more. Accepts NULL. */
static inline void cw_frame_transport_close(cw_frame_transport *transport)
{
    if (transport)
        transport->ops->close(transport);
}

/* Returns the `pdu_size` setting, or the driver's default. */
static inline size_t cw_frame_transport_pdu_size(const cw_frame_transport *transport)
{
    return transport->pdu_size;
}

/* Returns the rate in bit/s that frames are paced to, or 0 if they are not. */
static inline uint64_t cw_frame_transport_rate(const cw_frame_transport *transport)
{
    return transport->ops->rate(transport);
}

/* Paces to this rate from now on, where 0 is no limit. */
static inline void cw_frame_transport_set_rate(cw_frame_transport *transport, uint64_t rate)
{
    transport->ops->set_rate(transport, rate);
}

/* Returns how long one more frame of this size would take to leave, after those that wait. */
static inline cw_duration cw_frame_transport_time_to_send(const cw_frame_transport *transport,
                                                          uint64_t size)
{
    uint64_t overhead = transport->overhead;
    return transport->ops->time_for(transport, overhead + CW_MIN(size, UINT64_MAX - overhead));
}

/* Returns how long it will be before a frame that is filled now can start to leave. */
static inline cw_duration cw_frame_transport_delay(const cw_frame_transport *transport)
{
    return transport->ops->time_for(transport, 0);
}

/* Tells the transport that the framing has frames to fill. */
static inline void cw_frame_transport_wake(cw_frame_transport *transport)
{
    transport->ops->wake(transport);
}

/* Gives up the frames that wait to leave, calls `abandoned`, and fills afresh. */
static inline void cw_frame_transport_abandon(cw_frame_transport *transport)
{
    transport->ops->abandon(transport);
}

static inline void cw_frame_transport_count(cw_frame_transport *transport,
                                            cw_link_counter_fn *report, void *context)
{
    transport->ops->count(transport, report, context);
}

/* A transport sends nothing of its own outside a contact. It starts in one. */
static inline void cw_frame_transport_set_contact(cw_frame_transport *transport, bool in_contact)
{
    if (transport->ops->set_contact)
        transport->ops->set_contact(transport, in_contact);
}

/*
 * The framing passes each bundle that it pulls through this, and uses the result in its place. A
 * transport that can still lose what the kernel has taken then delays CW_OUTGOING_SENT. Accepts
 * NULL.
 */
static inline cw_outgoing *cw_frame_transport_escort(cw_frame_transport *transport,
                                                     cw_outgoing *outgoing)
{
    return outgoing && transport->ops->escort ? transport->ops->escort(transport, outgoing)
                                              : outgoing;
}
