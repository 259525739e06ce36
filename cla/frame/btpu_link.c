/* Joins the BTPU sender and receiver, which use no sockets, to a frame transport. */
#include "cla/frame/btpu_link.h"

#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/fault.h"
#include "cla/frame/loss_report.h"
#include "cla/frame/sockets.h"
#include "cla/frame/tally_file.h"
#include "cla/frame/virtual_channel.h"

/*
 * Above this rate the processor is the bottleneck, so padding PDUs for segmentation offload pays.
 */
#define PAD_RUNS_ABOVE UINT64_C(10000000000)

/* The report follows a frame within this time, so that it costs nothing for each frame. */
#define REPORT_DELAY (20 * CW_MILLISECOND)

enum {
    /* What has waited for a repair is given out so many symbols each millisecond. */
    RELEASE_SLICE = 128,
    REPEAT_SPREAD = 2 * CW_BTPU_MAX_REPEAT, /* in frames */
};

typedef struct btpu_link {
    cw_link link;
    cw_link_settings settings;
    cw_frame_transport *transport;
    cw_btpu_sender *sender;
    cw_btpu_receiver *receiver;
    uv_timer_t expiry;
    cw_ticks expiry_due;
    cw_loss_report report;
    cw_tally_file *tally;
    bool tally_tried;
    bool warned_of_revision, warned_of_fec;
} btpu_link;

static btpu_link *btpu_link_of(const cw_link *link)
{
    return CW_CONTAINER(link, btpu_link, link);
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    const cw_link *link = context;
    return cw_frame_transport_escort(btpu_link_of(link)->transport,
                                     cw_link_pull(&link->host, priority, link->max_bundle_size));
}

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    btpu_link *self = context;
    return cw_btpu_sender_fill(self->sender, frame, now);
}

static cw_ticks deadline(void *context)
{
    btpu_link *self = context;
    return cw_btpu_sender_deadline(self->sender);
}

static void sent(void *context)
{
    btpu_link *self = context;
    cw_btpu_sender_confirm(self->sender);
}

static void abandoned(void *context)
{
    btpu_link *self = context;
    cw_btpu_sender_recall(self->sender);
}

static void deliver(void *context, cw_buffer *bundle)
{
    cw_link *link = context;
    link->host.receive(link->host.context, bundle, NULL);
}

/* A tally that cannot be kept costs only the counts across a restart, so the link goes on. */
static void keep_tally(btpu_link *self)
{
    cw_error error;
    self->tally_tried = true;
    if (!self->settings.tally_file[0])
        return;
    self->tally = cw_tally_file_open(self->settings.tally_file, &error);
    if (!self->tally) {
        cw_log_warning("link %s cannot count losses across a restart: %s", self->settings.name,
                       error.message);
        return;
    }
    cw_btpu_receiver_use_tally(self->receiver, cw_tally_file_tally(self->tally));
}

static void on_expiry(uv_timer_t *timer);

static void expire_by(btpu_link *self, cw_ticks due, cw_ticks now)
{
    if (due >= self->expiry_due)
        return;
    self->expiry_due = due;
    uv_timer_start(&self->expiry, on_expiry, CW_MAX(cw_duration_to_timer(due - now), 1U), 0);
}

static void on_expiry(uv_timer_t *timer)
{
    btpu_link *self = timer->data;
    cw_ticks now = cw_ticks_now();
    self->expiry_due = CW_NEVER;
    cw_btpu_receiver_expire(self->receiver, now);
    if (!self->tally_tried && cw_btpu_receiver_count(self->receiver, CW_BTPU_HEARTBEATS))
        keep_tally(self);
    expire_by(self, cw_btpu_receiver_deadline(self->receiver), now);
    expire_by(self, cw_loss_report_update(&self->report, now), now);
}

static void warn_of_revision(btpu_link *self)
{
    cw_btpu_wire ours = self->settings.wire;
    const char *theirs =
        cw_btpu_wire_names[ours == CW_BTPU_DRAFT_00 ? CW_BTPU_DRAFT_02 : CW_BTPU_DRAFT_00];
    cw_link_warn(&self->settings, CW_FAULT_MISMATCH,
                 "link %s speaks %s, but its traffic looks like %s; try `wire: %s`",
                 self->settings.name, cw_btpu_wire_names[ours], theirs, theirs);
    self->warned_of_revision = true;
}

static void warn_of_fec(btpu_link *self)
{
    cw_link_warn(
        &self->settings, CW_FAULT_MISMATCH,
        "link %s gets erasure-coded traffic and drops its symbols; set `fec` and `wire: draft-02` "
        "as at the sender",
        self->settings.name);
    self->warned_of_fec = true;
}

static void receive(void *context, cw_span channel, cw_span frame, cw_ticks now)
{
    btpu_link *self = context;
    cw_btpu_receiver_push(self->receiver, channel, frame, now);
    self->link.reception.last_heard = now;
    cw_ticks due = cw_btpu_receiver_deadline(self->receiver);
    expire_by(self, CW_MIN(due, now + REPORT_DELAY), now);
    if (!self->warned_of_revision && cw_btpu_receiver_count(self->receiver, CW_BTPU_OTHER_REVISION))
        warn_of_revision(self);
    if (!self->warned_of_fec && cw_btpu_receiver_count(self->receiver, CW_BTPU_UNEXPECTED_FEC))
        warn_of_fec(self);
}

static void wake(cw_link *link)
{
    cw_frame_transport_wake(btpu_link_of(link)->transport);
}

static void recall(cw_link *link)
{
    cw_frame_transport_abandon(btpu_link_of(link)->transport);
}

static void set_rate(cw_link *link, uint64_t rate)
{
    btpu_link *self = btpu_link_of(link);
    cw_frame_transport_set_rate(self->transport, rate);
    cw_btpu_sender_set_rate(self->sender, cw_frame_transport_rate(self->transport),
                            cw_link_overhead(&self->settings));
}

static uint64_t unsent(const cw_link *link, const cw_outgoing *outgoing)
{
    return cw_btpu_sender_unsent(btpu_link_of(link)->sender, outgoing);
}

static void set_contact(cw_link *link, cw_duration left)
{
    btpu_link *self = btpu_link_of(link);
    cw_ticks now = cw_ticks_now();
    cw_btpu_sender_set_contact(self->sender, left > 0, now + CW_MIN(left, CW_NEVER - now));
    cw_frame_transport_set_contact(self->transport, left > 0);
    self->report.since = left > 0 ? CW_MIN(self->report.since, now) : CW_NEVER;
    expire_by(self, now, now);
    if (link->up)
        wake(link);
}

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    const btpu_link *self = btpu_link_of(link);
    uint64_t rate = cw_frame_transport_rate(self->transport);
    if (!rate)
        return 0;
    cw_duration delay = cw_frame_transport_delay(self->transport);
    cw_duration sending = cw_btpu_sender_time_to_send(self->sender, priority, size, rate,
                                                      cw_link_overhead(&self->settings));
    return delay + CW_MIN(sending, CW_NEVER - delay);
}

void cw_btpu_link_count_sender(const cw_btpu_sender *sender, cw_link_counter_fn *report,
                               void *context)
{
    const cw_btpu_sender_counters *sending = cw_btpu_sender_count(sender);
    report(context, "transfers_begun", sending->transfers);
    report(context, "transfers_recalled", sending->transfers_recalled);
    report(context, "transfers_restarted", sending->transfers_restarted);
    report(context, "repeated_messages", sending->repeated_messages);
    report(context, "padding_bytes", sending->padding_bytes);
    report(context, "repair_symbols_sent", sending->repair_symbols);
    report(context, "heartbeats_sent", sending->heartbeats);
}

static void count_receiver(const cw_btpu_receiver *receiver, const cw_btpu_meter *meter,
                           cw_link_counter_fn *report, void *context)
{
    for (cw_btpu_counter each = 0; each < CW_BTPU_COUNTERS; each++)
        report(context, cw_btpu_counter_names[each], cw_btpu_receiver_count(receiver, each));
    report(context, "bundles_lost", cw_btpu_receiver_lost(receiver));
    report(context, "frames_missed", meter->missed);
    report(context, "longest_gap_ms", (uint64_t)(meter->longest_gap / CW_MILLISECOND));
}

void cw_btpu_link_count_receiver(const cw_btpu_receiver *receiver, cw_link_counter_fn *report,
                                 void *context)
{
    count_receiver(receiver, cw_btpu_receiver_meter(receiver), report, context);
}

static void count(const cw_link *link, cw_link_counter_fn *report, void *context)
{
    const btpu_link *self = btpu_link_of(link);
    cw_frame_transport_count(self->transport, report, context);
    cw_btpu_link_count_sender(self->sender, report, context);
    cw_btpu_meter meter = cw_loss_report_meter(&self->report);
    count_receiver(self->receiver, &meter, report, context);
}

static void flush(cw_link *link)
{
    btpu_link *self = btpu_link_of(link);
    cw_btpu_receiver_flush(self->receiver, cw_ticks_now());
    cw_loss_report_finish(&self->report);
}

static void on_closed(uv_handle_t *expiry)
{
    free(expiry->data);
}

static void close_link(cw_link *link)
{
    btpu_link *self = btpu_link_of(link);
    cw_frame_transport_close(self->transport);
    cw_btpu_sender_free(self->sender);
    cw_btpu_receiver_free(self->receiver);
    cw_tally_file_close(self->tally);
    uv_close((uv_handle_t *)&self->expiry, on_closed);
}

static bool open_transport(btpu_link *self, uv_loop_t *loop, cw_error *error)
{
    cw_framing framing = {
        .context = self,
        .fill = fill,
        .deadline = deadline,
        .sent = sent,
        .abandoned = abandoned,
        .receive = receive,
    };
    cw_frame_transport_open_fn *open_one =
        self->settings.type == CW_LINK_BTPU_FRAMES ? cw_virtual_channel_open : cw_sockets_open;
    self->transport = open_one(loop, &self->settings, &self->link, &framing, error);
    return self->transport != NULL;
}

cw_btpu_sender_options cw_btpu_link_sending(const cw_link_settings *settings)
{
    cw_btpu_sender_options options = cw_btpu_sender_defaults();
    options.wire = settings->wire;
    if (settings->pdu_size)
        options.pdu_size = (size_t)settings->pdu_size;
    options.fixed_size = settings->fixed_size;
    options.pad_runs = false;
    options.window = (unsigned)settings->window;
    options.repeat = (unsigned)settings->repeat;
    options.fec = (unsigned)settings->fec;
    options.fade = settings->fade;
    options.heartbeat = settings->heartbeat;
    return options;
}

static bool open_sender(btpu_link *self, cw_error *error)
{
    const cw_link_settings *settings = &self->settings;
    cw_btpu_sender_options options = cw_btpu_link_sending(settings);
    options.pdu_size = cw_frame_transport_pdu_size(self->transport);
    options.pad_runs = settings->type != CW_LINK_BTPU_ETHERNET && settings->over == CW_OVER_UDP &&
                       settings->offload && settings->rate > PAD_RUNS_ABOVE;
    if (!cw_link_settings_sends(settings))
        options.fade = options.heartbeat = 0;
    self->sender = cw_btpu_sender_new(&options, pull, &self->link, error);
    if (self->sender)
        cw_btpu_sender_set_rate(self->sender, cw_frame_transport_rate(self->transport),
                                cw_link_overhead(settings));
    return self->sender != NULL;
}

cw_btpu_receiver_options cw_btpu_link_receiving(const cw_link_settings *settings)
{
    cw_btpu_receiver_options options = cw_btpu_receiver_defaults();
    options.wire = settings->wire;
    options.window = (unsigned)settings->window;
    options.fec = settings->fec != 0;
    options.max_bundle_size = cw_saturate_size(settings->max_bundle_size);
    options.max_memory = cw_saturate_size(settings->reassembly_memory);
    options.max_channels = (size_t)settings->max_channels;
    options.idle_timeout = settings->reassembly_timeout;
    options.fade = settings->fade;

    /* On a slow radio the copies of one bundle lie many seconds apart. */
    if (settings->type == CW_LINK_BTPU_FRAMES && settings->rate)
        options.repeat_memory =
            CW_MAX(options.repeat_memory, (cw_duration)(REPEAT_SPREAD * settings->frame_length * 8 *
                                                        CW_SECOND / settings->rate));
    return options;
}

static bool open_receiver(btpu_link *self, cw_error *error)
{
    cw_btpu_receiver_options options = cw_btpu_link_receiving(&self->settings);
    options.release_slice = RELEASE_SLICE;
    self->receiver = cw_btpu_receiver_new(&options, deliver, &self->link, error);
    return self->receiver != NULL;
}

static void start_counting(btpu_link *self)
{
    const cw_link_settings *settings = &self->settings;
    bool sends = cw_link_settings_sends(settings);
    cw_ticks now = cw_ticks_now();
    self->report = (cw_loss_report){settings, self->receiver, &self->link,
                                    .expected = sends ? 0 : settings->heartbeat, .since = now};
    self->report.counted = self->transport->meter;
    cw_btpu_receiver_start(self->receiver, now);
    expire_by(self, now, now);

    /* A link that sends no counts makes its file only when it first hears some. */
    bool sends_counts = sends && (settings->heartbeat || (settings->fade && settings->fec));
    if (sends_counts || access(settings->tally_file, F_OK) == 0)
        keep_tally(self);
    if (sends_counts && self->tally)
        cw_btpu_sender_use_tally(self->sender, cw_tally_file_tally(self->tally));
}

cw_link *cw_btpu_link_open(uv_loop_t *loop, const cw_link_settings *settings,
                           const cw_link_host *host, cw_error *error)
{
    static const cw_link_ops ops = {
        .wake = wake,
        .recall = recall,
        .time_to_send = time_to_send,
        .set_rate = set_rate,
        .count = count,
        .set_contact = set_contact,
        .flush = flush,
        .unsent = unsent,
        .close = close_link,
    };
    btpu_link *self = CW_NEW(btpu_link);
    self->link =
        (cw_link){.ops = &ops, .host = *host, .max_bundle_size = settings->max_bundle_size};
    if (settings->fec)
        self->link.max_bundle_size = CW_MIN(settings->max_bundle_size, UINT32_MAX);
    self->settings = *settings;
    uv_timer_init(loop, &self->expiry);
    self->expiry.data = self;
    self->expiry_due = CW_NEVER;
    if (open_transport(self, loop, error) && open_sender(self, error) &&
        open_receiver(self, error)) {
        start_counting(self);
        return &self->link;
    }
    close_link(&self->link);
    return NULL;
}
