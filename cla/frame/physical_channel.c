#include "cla/frame/physical_channel.h"

#include <pthread.h>

#include "cla/frame/sockets.h"
#include "cla/settings_space.h"

/* Links are opened one by one, and find one another here. Each of the library's has its own loop.
 */
static cw_list channels = {&channels, &channels};
static pthread_mutex_t channels_lock = PTHREAD_MUTEX_INITIALIZER;

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    return cw_mux_fill(&((cw_physical_channel *)context)->mux, frame, now);
}

static cw_ticks deadline(void *context)
{
    return cw_mux_deadline(&((cw_physical_channel *)context)->mux);
}

static void sent(void *context)
{
    cw_mux_sent(&((cw_physical_channel *)context)->mux);
}

static void receive(void *context, cw_span source, cw_span frame, cw_ticks now)
{
    cw_demux_receive(((cw_physical_channel *)context)->demux, source, frame, now);
}

static void show_state(const cw_physical_channel *channel, cw_physical_sender *sender)
{
    sender->link->up = channel->state.up;
    sender->link->why_down = channel->state.why_down;
}

/* The links are marked down first, so that their hosts do not offer the bundles that come back. */
static void abandoned(void *context)
{
    cw_physical_channel *channel = context;
    CW_LIST_EACH(each, &channel->mux.inputs, cw_physical_sender, input.node)
        show_state(channel, each);
    CW_LIST_EACH(each, &channel->mux.inputs, cw_physical_sender, input.node) {
        each->input.has_filled = false;
        each->input.framing->abandoned(each->input.framing->context);
    }
}

static void changed(void *context)
{
    cw_physical_channel *channel = context;
    CW_LIST_EACH(each, &channel->mux.inputs, cw_physical_sender, input.node) {
        show_state(channel, each);
        each->link->host.changed(each->link->host.context);
    }
}

/* A transport listens only for a host that has this function. Frames go to the framing. */
static void no_bundles(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    (void)context;
    (void)bundle;
    (void)receipt;
}

static bool start(cw_physical_channel *channel, cw_error *error)
{
    cw_framing framing = {channel, fill, deadline, sent, abandoned, receive};
    cw_link_settings carrier = channel->settings;
    carrier.pdu_size = cw_mux_largest(&channel->mux);
    if (cw_link_over_stream(&carrier)) {
        cw_splitter_user reader = cw_demux_reader(channel->demux);
        channel->stream =
            cw_byte_stream_open(channel->loop, &carrier, &channel->state, &framing, &reader, error);
        channel->sender = channel->stream ? cw_byte_stream_sender(channel->stream) : NULL;
    } else {
        channel->sockets =
            cw_sockets_open(channel->loop, &carrier, &channel->state, &framing, error);
        channel->sender = channel->sockets ? cw_sockets_sender(channel->sockets) : NULL;
    }
    return channel->sender != NULL;
}

static cw_physical_channel *find(const uv_loop_t *loop, const cw_link_settings *wanted)
{
    cw_physical_channel *found = NULL;
    pthread_mutex_lock(&channels_lock);
    CW_LIST_EACH(each, &channels, cw_physical_channel, node) {
        const char *key;
        if (each->loop == loop && cw_link_shares(&each->settings, wanted) &&
            cw_link_end_equal(&each->settings.listen, &wanted->listen) &&
            cw_link_end_equal(&each->settings.remote, &wanted->remote) &&
            cw_link_check_frames(&each->settings, wanted, &key, NULL))
            found = each;
    }
    pthread_mutex_unlock(&channels_lock);
    return found;
}

cw_physical_channel *cw_physical_channel_join(uv_loop_t *loop, const cw_link_settings *settings,
                                              cw_error *error)
{
    cw_physical_channel *channel = find(loop, settings);
    if (channel) {
        channel->users++;
        return channel;
    }
    channel = CW_NEW(cw_physical_channel);
    channel->settings = *settings;
    channel->state.host =
        (cw_link_host){.context = channel, .receive = no_bundles, .changed = changed};
    channel->loop = loop;
    channel->users = 1;
    cw_mux_init(&channel->mux, &channel->settings);
    channel->demux = cw_demux_open(loop, &channel->settings);
    pthread_mutex_lock(&channels_lock);
    cw_list_append(&channels, &channel->node);
    pthread_mutex_unlock(&channels_lock);
    if (start(channel, error))
        return channel;
    cw_physical_channel_leave(channel);
    return NULL;
}

void cw_physical_channel_leave(cw_physical_channel *channel)
{
    if (--channel->users)
        return;
    pthread_mutex_lock(&channels_lock);
    cw_list_remove(&channel->node);
    pthread_mutex_unlock(&channels_lock);
    cw_frame_transport_close(channel->sockets);
    if (channel->stream)
        cw_byte_stream_close(channel->stream);
    cw_demux_close(channel->demux);
    cw_mux_free(&channel->mux);
    free(channel);
}

void cw_physical_channel_add(cw_physical_channel *channel, cw_physical_sender *sender)
{
    cw_mux_add(&channel->mux, &sender->input);
    show_state(channel, sender);
    cw_physical_channel_pace(channel);
}

void cw_physical_channel_pace(cw_physical_channel *channel)
{
    cw_pacer_set_rate(&channel->sender->pacer, cw_mux_share(&channel->mux), cw_ticks_now());
    cw_frame_sender_wake(channel->sender);
}

void cw_physical_channel_count(cw_physical_channel *channel, cw_link_counter_fn *report,
                               void *context)
{
    if (channel->stream)
        cw_byte_stream_count(channel->stream, report, context);
    else
        cw_frame_transport_count(channel->sockets, report, context);
    report(context, "idle_frames_sent", channel->mux.idle_frames);
    cw_demux_count(channel->demux, report, context);
}
