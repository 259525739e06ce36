#include "cla/frame/demultiplexer.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/fault.h"
#include "cla/settings_space.h"
#include "cla/space/packet.h"
#include "cla/space/survey.h"

enum {
    SAMPLE_SIZE = 65536,
    STREAM_SAMPLE_SIZE = 16384,

    /* Frames that do not fit are explained once no other has come for this long. */
    PATIENCE_MS = 1000,

    /* On a link that has worked, less than this is only a damaged frame or two. */
    MISFIT_OCTETS = 4096,
};

#define EXPLANATION_INTERVAL (10 * CW_SECOND)
#define GAP_WARNING_INTERVAL (5 * CW_SECOND)

typedef enum counter {
    IDLE,
    OTHER_SPACECRAFT,
    OTHER_CHANNEL,
    DAMAGED,
    MISFIT,
    NOISE,
    OTHER_PACKETS,
    INCOMPLETE,
    DECLINED,
    COUNTERS,
} counter;

struct cw_demux {
    const cw_link_settings *settings;
    cw_space_format format;
    uint8_t *scratch;
    cw_demux_output **outputs;
    size_t output_count, output_capacity;
    uint64_t counters[COUNTERS];

    /* A datagram may hold KISS frames, and either of those may hold packets. */
    cw_splitter *kiss, *packets;
    cw_span source;
    cw_ticks now;

    uv_timer_t timer;
    cw_buffer *sample; /* of what has come since the last frame that fitted, or NULL */
    bool sample_is_unit, has_fitted;
    uint64_t misfit_octets; /* since then too */
    cw_ticks next_explanation, next_gap_warning;
    cw_error explained;
};

static const cw_link_settings *settings_of(const cw_demux *demux)
{
    return demux->output_count ? demux->outputs[0]->settings : demux->settings;
}

/* What does not fit */

static void forget_sample(cw_demux *demux)
{
    cw_buffer_release(demux->sample);
    demux->sample = NULL;
    uv_timer_stop(&demux->timer);
}

static void explain(uv_timer_t *timer)
{
    cw_demux *demux = timer->data;
    if (!demux->output_count)
        return;
    const cw_link_settings *link = demux->outputs[0]->settings;
    cw_span sample = cw_buffer_span(demux->sample);
    cw_space_survey ours = {
        demux->format,
        {.spacecraft = (unsigned)link->spacecraft_id, .channel = (unsigned)link->virtual_channel}};
    cw_space_survey found = demux->sample_is_unit ? cw_space_survey_unit(&demux->format, sample)
                                                  : cw_space_survey_stream(&demux->format, sample);
    cw_error text;
    if (link->type != CW_LINK_EPP)
        cw_space_survey_explain(&found, &ours, &text);
    else if (found.format.fecf)
        cw_error_set(&text, "they look like %s frames; try `type: btpu-frames`",
                     cw_space_kind_names[found.format.kind]);
    else
        cw_error_set(&text, "they are not Encapsulation Packets; check `kiss` and `baud`");
    if (strcmp(text.message, demux->explained.message) != 0)
        cw_link_warn(link, CW_FAULT_MISMATCH, "link %s gets frames, but none fits: %s", link->name,
                     text.message);
    demux->explained = text;

    /* On a slow stream the sample must grow for a while before frames show in it. */
    if (demux->sample_is_unit || found.format.kind != CW_SPACE_NONE ||
        sample.size >= STREAM_SAMPLE_SIZE) {
        forget_sample(demux);
        demux->next_explanation = cw_ticks_now() + EXPLANATION_INTERVAL;
    }
}

static void keep_sample(cw_demux *demux, cw_span bytes, bool is_unit)
{
    demux->misfit_octets += bytes.size;
    if (demux->has_fitted && demux->misfit_octets < MISFIT_OCTETS)
        return;
    if (!demux->output_count || (!demux->sample && cw_ticks_now() < demux->next_explanation))
        return;
    if (demux->sample && is_unit && !demux->sample_is_unit)
        forget_sample(demux);
    size_t size = demux->sample ? demux->sample->size : 0;
    if (size && demux->sample_is_unit)
        return;
    demux->sample_is_unit = is_unit;
    bytes.size = CW_MIN(bytes.size, (is_unit ? SAMPLE_SIZE : STREAM_SAMPLE_SIZE) - size);
    if (bytes.size && cw_buffer_append(&demux->sample, bytes) &&
        !uv_is_active((uv_handle_t *)&demux->timer))
        uv_timer_start(&demux->timer, explain, PATIENCE_MS, 0);
}

/* Anything passes for a bare PDU, so the first is looked at in case `frames` was left out. */
static void doubt_bare(const cw_demux *demux, cw_span unit)
{
    cw_space_survey found = cw_space_survey_unit(&demux->format, unit);
    if (demux->format.fecf || found.format.kind == CW_SPACE_NONE ||
        !(found.format.fecf || found.format.kind == CW_SPACE_DVB_S2))
        return;
    cw_error text;
    cw_space_survey_explain(&found, &(cw_space_survey){.format = demux->format}, &text);
    cw_link_warn(settings_of(demux), CW_FAULT_MISMATCH, "link %s expects bare PDUs, but %s",
                 settings_of(demux)->name, text.message);
}

/* Frames */

/* Without repeats or coding, the count is the only sign of a bundle that fitted in one frame. */
static void note_gap(cw_demux *demux, cw_demux_output *output, uint64_t missing)
{
    const cw_link_settings *settings = output->settings;
    cw_btpu_meter_miss(&output->meter, &output->timing, missing, false);
    if (settings->fec || settings->repeat > 1 || demux->now < demux->next_gap_warning)
        return;
    demux->next_gap_warning = demux->now + GAP_WARNING_INTERVAL;
    cw_log_warning("link %s lost %" PRIu64 " frame%s (%" PRIu64
                   " in all), by a gap in the frame count",
                   settings->name, missing, missing == 1 ? "" : "s", output->meter.missed);
}

static void hand_over(cw_demux *demux, cw_demux_output *output, cw_span channel, cw_span pdu,
                      size_t size)
{
    if (demux->sample)
        forget_sample(demux);
    demux->has_fitted = true;
    demux->misfit_octets = 0;
    demux->explained.message[0] = '\0';
    output->frames++;
    output->octets += size;
    output->framing->receive(output->framing->context, channel, pdu, demux->now);
}

static bool knows(void *context, unsigned spacecraft)
{
    const cw_demux *demux = context;
    for (size_t i = 0; i < demux->output_count; i++)
        if (demux->outputs[i]->settings->spacecraft_id == spacecraft)
            return true;
    return false;
}

static cw_demux_output *output_for(const cw_demux *demux, const cw_space_header *header)
{
    for (size_t i = 0; i < demux->output_count; i++) {
        const cw_link_settings *link = demux->outputs[i]->settings;
        if (link->spacecraft_id == header->spacecraft && link->virtual_channel == header->channel)
            return demux->outputs[i];
    }
    return NULL;
}

static void pass_over(cw_demux *demux, const cw_space_header *header, cw_span unit)
{
    bool known = knows(demux, header->spacecraft);
    demux->counters[header->idle ? IDLE : (known ? OTHER_CHANNEL : OTHER_SPACECRAFT)]++;

    /* Others' frames are normal, and an idle frame of this spacecraft shows only that it is there.
     */
    if (!demux->has_fitted && !(header->idle && known))
        keep_sample(demux, unit, true);
}

static void take_unit(cw_demux *demux, cw_span unit)
{
    cw_space_header header;
    cw_span pdu;
    cw_space_verdict verdict = cw_space_open(&demux->format, unit, demux->scratch, &header, &pdu);
    if (verdict != CW_SPACE_GOOD) {
        demux->counters[verdict == CW_SPACE_DAMAGED ? DAMAGED : MISFIT]++;
        keep_sample(demux, unit, true);
        return;
    }
    cw_demux_output *output = output_for(demux, &header);
    if (output && header.count_bits) {
        uint64_t missing = cw_space_sequence_follow(&output->sequence, &header);
        cw_btpu_meter_hear(&output->meter, &output->timing, demux->now);
        if (missing)
            note_gap(demux, output, missing);
    }
    if (!output || header.idle) {
        pass_over(demux, &header, unit);
    } else if (!pdu.size) {
        demux->counters[MISFIT]++;
        keep_sample(demux, unit, true);
    } else {
        uint8_t channel[4];
        cw_store_be32(channel, header.spacecraft << 8 | header.channel);
        bool bare = demux->format.kind == CW_SPACE_NONE;
        if (bare && !demux->has_fitted)
            doubt_bare(demux, unit);
        hand_over(demux, output, bare ? demux->source : (cw_span){channel, sizeof channel}, pdu,
                  unit.size);
    }
}

/* Packets */

static void lose_bundle(cw_demux *demux, counter which, const char *cause)
{
    demux->counters[which]++;
    cw_link_warn(settings_of(demux), CW_FAULT_LOSS, "link %s lost a bundle: %s",
                 settings_of(demux)->name, cause);
}

static void take_other_packet(cw_demux *demux, cw_span start)
{
    cw_packet_header header;
    cw_packet_read_header(start, &header);
    if (header.protocol == CW_PACKET_BUNDLE)
        lose_bundle(demux, DECLINED, "it is not BPv7; HDTN's tools need --use-bp-version-7");
    else
        demux->counters[header.protocol == CW_PACKET_IDLE ? IDLE : OTHER_PACKETS]++;
}

static void take_from_packets(void *context, cw_split what, cw_span bytes)
{
    cw_demux *demux = context;
    if (!demux->output_count)
        return;
    if (what == CW_SPLIT_FOUND) {
        hand_over(demux, demux->outputs[0], demux->source, bytes, bytes.size);
    } else if (what == CW_SPLIT_OTHER) {
        take_other_packet(demux, bytes);
    } else if (what == CW_SPLIT_OVERSIZED) {
        lose_bundle(demux, DECLINED, "it is over `max_bundle_size`");
    } else if (what == CW_SPLIT_DAMAGED) {
        lose_bundle(demux, INCOMPLETE, "its packet stopped part way");
    } else {
        demux->counters[NOISE] += bytes.size;
        keep_sample(demux, bytes, false);
    }
}

static void take_from_frames(void *context, cw_split what, cw_span bytes)
{
    cw_demux *demux = context;
    if (what == CW_SPLIT_FOUND && demux->packets) {
        cw_splitter_push(demux->packets, bytes);
        cw_splitter_end(demux->packets);
    } else if (what == CW_SPLIT_FOUND) {
        take_unit(demux, bytes);
    } else if (what == CW_SPLIT_NOISE) {
        demux->counters[NOISE] += bytes.size;
        keep_sample(demux, bytes, false);
    } else {
        demux->counters[what == CW_SPLIT_DAMAGED ? DAMAGED : OTHER_CHANNEL]++;
    }
}

/* The interface */

cw_splitter_user cw_demux_reader(cw_demux *demux)
{
    return (cw_splitter_user){
        demux, cw_link_streams_packets(demux->settings) ? take_from_packets : take_from_frames,
        knows};
}

void cw_demux_receive(cw_demux *demux, cw_span source, cw_span bytes, cw_ticks now)
{
    demux->source = source;
    demux->now = now;
    if (demux->kiss) {
        cw_splitter_push(demux->kiss, bytes);
        cw_splitter_end(demux->kiss);
    } else if (demux->settings->type == CW_LINK_EPP && !demux->packets) {
        take_from_packets(demux, CW_SPLIT_FOUND, bytes);
    } else {
        take_from_frames(demux, CW_SPLIT_FOUND, bytes);
    }
}

cw_demux *cw_demux_open(uv_loop_t *loop, const cw_link_settings *settings)
{
    cw_demux *demux = CW_NEW(cw_demux);
    demux->settings = settings;
    demux->format = cw_link_format(settings);
    demux->scratch = cw_resize(NULL, 1, demux->format.length);
    uv_timer_init(loop, &demux->timer);
    demux->timer.data = demux;
    if (settings->kiss && settings->over == CW_OVER_UDP) {
        cw_splitter_options options = cw_link_splitting(settings);
        demux->kiss =
            cw_splitter_new(&options, &(cw_splitter_user){demux, take_from_frames, knows});
    }
    if (settings->type == CW_LINK_EPP && !cw_link_streams_packets(settings))
        demux->packets = cw_splitter_new(
            &(cw_splitter_options){CW_SPLIT_PACKETS,
                                   .largest = cw_saturate_size(settings->max_bundle_size)},
            &(cw_splitter_user){demux, take_from_packets, knows});
    return demux;
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void cw_demux_close(cw_demux *demux)
{
    forget_sample(demux);
    cw_splitter_free(demux->kiss);
    cw_splitter_free(demux->packets);
    free(demux->scratch);
    free(demux->outputs);
    uv_close((uv_handle_t *)&demux->timer, on_closed);
}

void cw_demux_add(cw_demux *demux, cw_demux_output *output)
{
    demux->outputs = cw_grow(demux->outputs, &demux->output_capacity, demux->output_count + 1,
                             sizeof *demux->outputs);
    demux->outputs[demux->output_count++] = output;
    demux->has_fitted = false;
}

void cw_demux_remove(cw_demux *demux, const cw_demux_output *output)
{
    for (size_t i = 0; i < demux->output_count; i++)
        if (demux->outputs[i] == output)
            demux->outputs[i] = demux->outputs[--demux->output_count];
}

void cw_demux_count(const cw_demux *demux, cw_link_counter_fn *report, void *context)
{
    static const char *const names[COUNTERS] = {
        "idle_frames_received",   "frames_other_spacecraft", "frames_other_channel",
        "frames_damaged",         "frames_misfit",           "bytes_skipped",
        "packets_other_protocol", "bundles_incomplete",      "bundles_declined",
    };
    counter end = demux->settings->type == CW_LINK_EPP ? COUNTERS : OTHER_PACKETS;
    for (counter each = 0; each < end; each++)
        report(context, names[each], demux->counters[each]);
}
