#include "cla/frame/virtual_channel.h"

#include "cla/frame/escort.h"
#include "cla/frame/physical_channel.h"
#include "cla/settings_space.h"

enum {
    MOST_COUNTERS = 32
};

typedef struct virtual_channel {
    cw_frame_transport base;
    cw_link_settings settings;
    cw_framing framing; /* the link's own */
    cw_framing escorted;
    cw_physical_channel *physical[2]; /* at `remote` or `device`, and at `listen` */
    size_t physical_count;
    cw_physical_channel *out; /* NULL if it does not send */
    cw_physical_sender sender;
    cw_demux_output output;
    cw_escort *escort;
} virtual_channel;

static virtual_channel *channel_of(const cw_frame_transport *base)
{
    return CW_CONTAINER(base, virtual_channel, base);
}

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    const cw_framing *framing = &((virtual_channel *)context)->framing;
    return framing->fill(framing->context, frame, now);
}

static cw_ticks deadline(void *context)
{
    const cw_framing *framing = &((virtual_channel *)context)->framing;
    return framing->deadline(framing->context);
}

static void sent(void *context)
{
    const cw_framing *framing = &((virtual_channel *)context)->framing;
    framing->sent(framing->context);
}

static void abandoned(void *context)
{
    virtual_channel *self = context;
    self->framing.abandoned(self->framing.context);
    cw_escort_recall(self->escort);
}

static uint64_t rate(const cw_frame_transport *base)
{
    return channel_of(base)->sender.input.rate;
}

static void set_rate(cw_frame_transport *base, uint64_t bits_per_second)
{
    virtual_channel *self = channel_of(base);
    self->sender.input.asked = bits_per_second;
    if (self->out)
        cw_physical_channel_pace(self->out);
}

static cw_duration time_for(const cw_frame_transport *base, uint64_t octets)
{
    const virtual_channel *self = channel_of(base);
    if (!rate(base))
        return 0;
    const cw_mux *mux = &self->out->mux;
    cw_duration delay =
        cw_mux_delay(mux, &self->sender.input, cw_frame_sender_time_for(self->out->sender, 0),
                     mux->input_count > 1 ? cw_ticks_now() : 0);
    double time = (double)delay + (double)octets * 8 * CW_SECOND / (double)rate(base);
    return time < (double)CW_NEVER ? (cw_duration)time + (octets > 0) : CW_NEVER;
}

static void wake(cw_frame_transport *base)
{
    const virtual_channel *self = channel_of(base);
    if (self->out)
        cw_frame_sender_wake(self->out->sender);
}

/* Frames that wait for the kernel still leave, since others' lie among them and all are counted. */
static void abandon(cw_frame_transport *base)
{
    virtual_channel *self = channel_of(base);
    self->sender.input.has_filled = false;
    abandoned(self);
    wake(base);
}

static void set_contact(cw_frame_transport *base, bool in_contact)
{
    channel_of(base)->sender.input.in_contact = in_contact;
    wake(base);
}

static cw_outgoing *escort(cw_frame_transport *base, cw_outgoing *outgoing)
{
    const virtual_channel *self = channel_of(base);
    return self->escort ? cw_escort_take(self->escort, outgoing) : outgoing;
}

/* The first counters are the link's own, and take the place of its physical channels' totals. */
typedef struct sums {
    struct sum {
        const char *name;
        uint64_t value;
    } items[MOST_COUNTERS];
    size_t own, count;
} sums;

static void add_up(void *context, const char *name, uint64_t value)
{
    sums *it = context;
    size_t i = 0;
    while (i < it->count && strcmp(it->items[i].name, name) != 0)
        i++;
    if (i == it->count && i < MOST_COUNTERS)
        it->items[it->count++] = (struct sum){name, value};
    else if (i >= it->own && i < it->count)
        it->items[i].value += value;
}

static void count(cw_frame_transport *base, cw_link_counter_fn *report, void *context)
{
    const virtual_channel *self = channel_of(base);
    sums it = {0};
    add_up(&it, "frames_sent", self->sender.input.frames);
    add_up(&it, "frame_bytes_sent", self->sender.input.octets);
    add_up(&it, "frames_received", self->output.frames);
    add_up(&it, "frame_bytes_received", self->output.octets);
    add_up(&it, "frames_out_of_order", self->output.sequence.out_of_order);
    it.own = it.count;
    for (size_t i = 0; i < self->physical_count; i++)
        cw_physical_channel_count(self->physical[i], add_up, &it);
    for (size_t i = 0; i < it.count; i++)
        report(context, it.items[i].name, it.items[i].value);
}

static void close_channel(cw_frame_transport *base)
{
    virtual_channel *self = channel_of(base);
    self->sender.link->up = false;
    cw_escort_close(self->escort);
    if (self->out) {
        cw_mux_remove(&self->out->mux, &self->sender.input);
        cw_physical_channel_pace(self->out);
    }
    for (size_t i = 0; i < self->physical_count; i++) {
        cw_demux_remove(self->physical[i]->demux, &self->output);
        cw_physical_channel_leave(self->physical[i]);
    }
    free(self);
}

static bool join(virtual_channel *self, uv_loop_t *loop, const cw_link_settings *settings,
                 bool receives, cw_error *error)
{
    cw_physical_channel *channel = cw_physical_channel_join(loop, settings, error);
    if (!channel)
        return false;
    self->physical[self->physical_count++] = channel;
    if (receives)
        cw_demux_add(channel->demux, &self->output);
    return true;
}

/* Each address is shared by itself, so that links may have one downlink and several uplinks. */
static bool join_all(virtual_channel *self, uv_loop_t *loop, bool receives, cw_error *error)
{
    const cw_link_settings *settings = &self->settings;
    bool stream = cw_link_over_stream(settings);

    /* The members of a multicast group hear themselves, which only one transport can tell. */
    if (!stream && cw_link_end_equal(&settings->listen, &settings->remote))
        return join(self, loop, settings, receives, error);

    cw_link_settings far = *settings, near = *settings;
    far.listen = near.remote = (cw_link_end){0};
    far.remote.none = false;
    return (!cw_link_settings_place(&far, true).text[0] ||
            join(self, loop, &far, receives && stream, error)) &&
           (!cw_link_end_format(&near.listen).text[0] || !(receives || stream) ||
            join(self, loop, &near, receives, error));
}

static void start_sending(virtual_channel *self, uv_loop_t *loop)
{
    const cw_link_settings *settings = &self->settings;
    self->out = self->physical[0];
    if (self->out->stream)
        self->escort = cw_escort_open(loop, self->out->stream);
    self->escorted = (cw_framing){self, fill, deadline, sent, abandoned, NULL};
    self->sender.input = (cw_mux_input){
        .framing = self->escort ? &self->escorted : &self->framing,
        .header = {.spacecraft = (unsigned)settings->spacecraft_id,
                   .channel = (unsigned)settings->virtual_channel},
        .asked = settings->rate,
        .in_contact = true,
    };
    cw_physical_channel_add(self->out, &self->sender);
}

cw_frame_transport *cw_virtual_channel_open(uv_loop_t *loop, const cw_link_settings *settings,
                                            cw_link *link, const cw_framing *framing,
                                            cw_error *error)
{
    static const cw_frame_transport_ops ops = {
        close_channel, rate, set_rate, time_for, wake, abandon, count, set_contact, escort,
    };
    virtual_channel *self = CW_NEW(virtual_channel);
    self->base = (cw_frame_transport){&ops, (size_t)settings->pdu_size, cw_link_overhead(settings),
                                      &self->output.meter};
    self->settings = *settings;
    self->framing = *framing;
    self->sender.link = link;
    self->output = (cw_demux_output){.settings = &self->settings, .framing = &self->framing};
    if (!join_all(self, loop, cw_link_settings_receives(settings) && link->host.receive, error)) {
        close_channel(&self->base);
        return NULL;
    }
    if (cw_link_settings_sends(settings))
        start_sending(self, loop);
    return &self->base;
}

void cw_virtual_channel_cut(cw_frame_transport *transport)
{
    cw_byte_stream_cut(channel_of(transport)->out->stream);
}

void cw_virtual_channel_hold(cw_frame_transport *transport, bool held)
{
    const virtual_channel *self = channel_of(transport);
    for (size_t i = 0; i < self->physical_count; i++)
        cw_byte_stream_hold(self->physical[i]->stream, held);
}
