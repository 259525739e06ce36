#include "cla/frame/epp_link.h"

#include "base/log.h"
#include "cla/frame/virtual_channel.h"
#include "cla/settings_space.h"
#include "cla/space/packet.h"

enum {
    /* On a byte stream, packets are paced in pieces of about a hundredth of a second. */
    PIECES_PER_SECOND = 100,
    SMALLEST_PIECE = 32,
};

typedef struct epp_link {
    cw_link link;
    cw_link_ops ops;
    cw_frame_transport *transport;
    bool streams;         /* a packet may span frames, and share them */
    cw_outgoing *current; /* it is partly written */
    size_t offset;        /* in that bundle */
    size_t filling;       /* the size so far of the frame that is being filled */
    cw_list leaving;      /* bundles that the kernel has not yet taken */
} epp_link;

static epp_link *epp_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, epp_link, link);
}

static bool begin_packet(epp_link *self, uint8_t *frame)
{
    self->current = cw_frame_transport_escort(
        self->transport, cw_link_pull_next(&self->link.host, self->link.max_bundle_size));
    self->offset = 0;
    if (self->current)
        self->filling += cw_packet_write_header(frame + self->filling, self->current->bytes.size);
    return self->current != NULL;
}

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    (void)now;
    epp_link *self = context;
    size_t room = cw_frame_transport_pdu_size(self->transport);
    uint64_t rate = cw_frame_transport_rate(self->transport);
    if (self->streams && rate)
        room = (size_t)CW_MIN(room, CW_MAX(rate / 8 / PIECES_PER_SECOND, SMALLEST_PIECE));

    while (self->current || begin_packet(self, frame)) {
        const cw_chain *bytes = &self->current->bytes;
        size_t size = CW_MIN(bytes->size - self->offset, room - self->filling);
        cw_chain_read(bytes, self->offset, frame + self->filling, size);
        self->offset += size;
        self->filling += size;
        if (self->offset == bytes->size) {
            cw_list_append(&self->leaving, &self->current->node);
            self->current = NULL;
        }
        if (!self->streams || room - self->filling <= CW_PACKET_LONGEST_HEADER)
            break;
    }
    size_t size = self->filling;
    self->filling = 0;
    return size;
}

static cw_ticks no_deadline(void *context)
{
    (void)context;
    return CW_NEVER;
}

static void sent(void *context)
{
    cw_outgoing_finish_all(&((epp_link *)context)->leaving, CW_OUTGOING_SENT);
}

static void abandoned(void *context)
{
    epp_link *self = context;
    if (self->current)
        cw_list_append(&self->leaving, &self->current->node);
    self->current = NULL;
    cw_outgoing_finish_all(&self->leaving, CW_OUTGOING_RETURNED);
}

/* The transport gives only whole packets that hold a bundle. */
static void receive(void *context, cw_span channel, cw_span packet, cw_ticks now)
{
    (void)channel;
    epp_link *self = context;
    cw_packet_header header;
    cw_packet_read_header(packet, &header);
    self->link.reception.last_heard = now;
    cw_buffer *bundle = cw_buffer_copy(cw_span_after(packet, header.size));
    if (bundle)
        self->link.host.receive(self->link.host.context, bundle, NULL);
    else
        cw_log_warning("lost a bundle of %s that came in a packet: there is no memory for it",
                       cw_format_size(packet.size).text);
}

static void wake(cw_link *link)
{
    cw_frame_transport_wake(epp_link_of(link)->transport);
}

static void recall(cw_link *link)
{
    epp_link *self = epp_link_of(link);
    if (self->current)
        cw_virtual_channel_cut(self->transport);
    else
        cw_frame_transport_abandon(self->transport);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    cw_frame_transport_set_rate(epp_link_of(link)->transport, rate);
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    (void)priority;
    const epp_link *self = epp_link_of(link);
    uint64_t ahead = self->filling +
                     (self->current ? self->current->bytes.size - self->offset : 0) +
                     cw_packet_header_size(size);
    return cw_frame_transport_time_to_send(self->transport,
                                           ahead + CW_MIN(size, UINT64_MAX - ahead));
}

static void hold(cw_link *link, bool held)
{
    cw_virtual_channel_hold(epp_link_of(link)->transport, held);
}

static void count(const cw_link *link, cw_link_counter_fn *report, void *context)
{
    cw_frame_transport_count(epp_link_of(link)->transport, report, context);
}

static void close_link(cw_link *link)
{
    epp_link *self = epp_link_of(link);
    cw_frame_transport_close(self->transport);
    abandoned(self);
    free(self);
}

cw_link *cw_epp_link_open(uv_loop_t *loop, const cw_link_settings *settings,
                          const cw_link_host *host, cw_error *error)
{
    epp_link *self = CW_NEW(epp_link);
    self->streams = cw_link_streams_packets(settings);
    self->ops = (cw_link_ops){
        .wake = wake,
        .recall = recall,
        .time_to_send = time_to_send,
        .set_rate = set_rate,
        .hold = self->streams && settings->over != CW_OVER_SERIAL ? hold : NULL,
        .count = count,
        .close = close_link,
    };
    uint64_t largest = self->streams
                           ? CW_PACKET_LARGEST_DATA
                           : settings->pdu_size - cw_packet_header_size(settings->pdu_size - 2);
    self->link = (cw_link){.ops = &self->ops,
                           .host = *host,
                           .max_bundle_size = CW_MIN(settings->max_bundle_size, largest)};
    cw_list_init(&self->leaving);

    cw_framing framing = {self, fill, no_deadline, sent, abandoned, receive};
    self->transport = cw_virtual_channel_open(loop, settings, &self->link, &framing, error);
    if (self->transport)
        return &self->link;
    free(self);
    return NULL;
}
