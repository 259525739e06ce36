#include "cla/frame/udp_link.h"

#include "base/log.h"
#include "cla/frame/sockets.h"

enum {
    KEEPALIVE_SIZE = 4 /* RFC 7122's keepalive is this many zero octets */
};

typedef struct udp_link {
    cw_link link;
    cw_frame_transport *transport;
    cw_list leaving; /* bundles that the kernel has not yet taken */
    uint64_t largest_received;
    uint64_t keepalives, skipped;
} udp_link;

static udp_link *udp_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, udp_link, link);
}

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    (void)now;
    udp_link *self = context;
    cw_outgoing *outgoing = cw_link_pull_next(&self->link.host, self->link.max_bundle_size);
    if (!outgoing)
        return 0;
    cw_list_append(&self->leaving, &outgoing->node);
    cw_chain_read(&outgoing->bytes, 0, frame, outgoing->bytes.size);
    return outgoing->bytes.size;
}

static cw_ticks no_deadline(void *context)
{
    (void)context;
    return CW_NEVER;
}

static void sent(void *context)
{
    cw_outgoing_finish_all(&((udp_link *)context)->leaving, CW_OUTGOING_SENT);
}

static void abandoned(void *context)
{
    cw_outgoing_finish_all(&((udp_link *)context)->leaving, CW_OUTGOING_RETURNED);
}

static void receive(void *context, cw_span channel, cw_span frame, cw_ticks now)
{
    (void)channel;
    udp_link *self = context;
    self->link.reception.last_heard = now;
    if (frame.size == KEEPALIVE_SIZE && cw_load_be32(frame.data) == 0) {
        self->keepalives++;
        return;
    }
    cw_buffer *bundle = frame.size <= self->largest_received ? cw_buffer_copy(frame) : NULL;
    if (bundle) {
        self->link.host.receive(self->link.host.context, bundle, NULL);
        return;
    }
    self->skipped++;
    cw_log_warning("lost a bundle of %s that came as a datagram: %s",
                   cw_format_size(frame.size).text,
                   frame.size > self->largest_received ? "it is over its link's `max_bundle_size`"
                                                       : "there is no memory for it");
}

static void wake(cw_link *link)
{
    cw_frame_transport_wake(udp_link_of(link)->transport);
}

static void recall(cw_link *link)
{
    cw_frame_transport_abandon(udp_link_of(link)->transport);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    cw_frame_transport_set_rate(udp_link_of(link)->transport, rate);
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    (void)priority;
    return cw_frame_transport_time_to_send(udp_link_of(link)->transport, size);
}

static void count(const cw_link *link, cw_link_counter_fn *report, void *context)
{
    const udp_link *self = udp_link_of(link);
    cw_frame_transport_count(self->transport, report, context);
    report(context, "keepalives_received", self->keepalives);
    report(context, "bundles_declined", self->skipped);
}

static void close_link(cw_link *link)
{
    udp_link *self = udp_link_of(link);
    cw_frame_transport_close(self->transport);
    abandoned(self);
    free(self);
}

cw_link *cw_udp_link_open(uv_loop_t *loop, const cw_link_settings *settings,
                          const cw_link_host *host, cw_error *error)
{
    static const cw_link_ops ops = {
        .wake = wake,
        .recall = recall,
        .time_to_send = time_to_send,
        .set_rate = set_rate,
        .count = count,
        .close = close_link,
    };
    udp_link *self = CW_NEW(udp_link);
    self->link = (cw_link){.ops = &ops, .host = *host};
    self->largest_received = settings->max_bundle_size;
    cw_list_init(&self->leaving);

    cw_framing framing = {self, fill, no_deadline, sent, abandoned, receive};
    self->transport = cw_sockets_open(loop, settings, &self->link, &framing, error);
    if (!self->transport) {
        free(self);
        return NULL;
    }
    self->link.max_bundle_size =
        CW_MIN(settings->max_bundle_size, cw_frame_transport_pdu_size(self->transport));
    return &self->link;
}
