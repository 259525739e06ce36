#include "cla/frame/multiplexer.h"

#include "base/memory.h"
#include "cla/frame/pacer.h"
#include "cla/settings_space.h"
#include "cla/space/kiss.h"

/* No sum of rates below this can overflow. */
#define UNLIMITED_FROM UINT64_C(100000000000000)

void cw_mux_init(cw_mux *mux, const cw_link_settings *settings)
{
    *mux = (cw_mux){.settings = settings, .format = cw_link_format(settings)};
    mux->pdu_offset = cw_space_pdu_offset(&mux->format);
    if (settings->kiss)
        mux->unescaped = cw_resize(NULL, 1, cw_space_unit_size(&mux->format));
    cw_list_init(&mux->inputs);
    mux->idle = (cw_space_header){.channel = cw_space_limits_of[mux->format.kind].idle_channel,
                                  .idle = true};
}

void cw_mux_free(cw_mux *mux)
{
    free(mux->unescaped);
}

size_t cw_mux_largest(const cw_mux *mux)
{
    size_t unit = cw_space_unit_size(&mux->format);
    return mux->unescaped ? cw_kiss_longest(unit) : unit;
}

void cw_mux_add(cw_mux *mux, cw_mux_input *input)
{
    if (!mux->input_count++) {
        mux->idle.spacecraft = input->header.spacecraft;
        if (mux->format.kind == CW_SPACE_DVB_S2)
            mux->idle.channel = input->header.channel;
    }
    cw_list_append(&mux->inputs, &input->node);
}

void cw_mux_remove(cw_mux *mux, cw_mux_input *input)
{
    mux->input_count--;
    cw_list_remove(&input->node);
}

static double time_of(const cw_mux *mux, size_t size, uint64_t rate)
{
    return rate ? (double)(size + mux->settings->overhead) * 8 * CW_SECOND / (double)rate : 0;
}

uint64_t cw_mux_share(cw_mux *mux)
{
    uint64_t line = CW_MIN(cw_link_line_rate(mux->settings), UNLIMITED_FROM), sum = 0;
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        each->rate = each->asked ? CW_MIN(each->asked, line) : line;
        sum += each->rate;
    }
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        if (each->rate == UNLIMITED_FROM)
            each->rate = 0;
        else if (sum > line && line < UNLIMITED_FROM)
            each->rate = CW_MAX(each->rate * line / sum, 1U);
    }
    mux->rate = CW_MIN(sum, line) == UNLIMITED_FROM ? 0 : CW_MIN(sum, line);
    mux->turn = (double)(mux->input_count ? mux->input_count - 1 : 0) *
                time_of(mux, cw_space_unit_size(&mux->format), mux->rate);
    return mux->rate;
}

/* Completes the unit whose PDU is in place, and returns the size of what is then at `out`. */
static size_t finish(cw_mux *mux, cw_space_header *header, uint8_t *unit, size_t size, uint8_t *out)
{
    if (mux->unescaped && size < CW_KISS_SHORTEST) {
        memset(unit + mux->pdu_offset + size, 0, CW_KISS_SHORTEST - size); /* BTPU's padding */
        size = CW_KISS_SHORTEST;
    }
    if (mux->format.kind == CW_SPACE_TM)
        header->master_count = mux->master_counts[header->spacecraft]++;
    size = cw_space_seal(&mux->format, header, unit, size);
    header->count++;
    return mux->unescaped
               ? cw_kiss_encode(out, (unsigned)mux->settings->kiss_port, (cw_span){unit, size})
               : size;
}

static size_t fill_idle(cw_mux *mux, uint8_t *unit, uint8_t *out)
{
    /* TM has no channel for idle frames alone, so a link may have that one, and its count. */
    cw_space_header *header = &mux->idle;
    bool wanted = false;
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        wanted |= each->in_contact;
        if (each->header.spacecraft == mux->idle.spacecraft &&
            each->header.channel == mux->idle.channel)
            header = &each->header;
    }
    if (!wanted || !mux->rate)
        return 0;
    size_t size = cw_space_unit_size(&mux->format) - cw_space_overhead(&mux->format);
    cw_space_idle_data_write(&mux->idle_data, unit + mux->pdu_offset, size);
    mux->idle_frames++;
    header->idle = true;
    size = finish(mux, header, unit, size, out);
    header->idle = header == &mux->idle;
    return size;
}

/* An input makes up for the time that it had to wait, whether for the loop or for the others. */
static void charge(cw_mux *mux, cw_mux_input *input, size_t size, cw_ticks now)
{
    double earliest = (double)(now - CW_PACER_CATCH_UP) - 2 * mux->turn;
    input->due = CW_MAX(input->due, earliest) + time_of(mux, size, input->rate);
    cw_list_remove(&input->node);
    cw_list_append(&mux->inputs, &input->node);
}

size_t cw_mux_fill(cw_mux *mux, uint8_t *out, cw_ticks now)
{
    /* The carrier's own pacer is enough for a link that has it alone. */
    bool shared = mux->input_count > 1;
    uint8_t *unit = mux->unescaped ? mux->unescaped : out;
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        const cw_framing *framing = each->framing;
        each->held_back = shared && each->due > (double)now;
        size_t size =
            each->held_back ? 0 : framing->fill(framing->context, unit + mux->pdu_offset, now);
        if (!size)
            continue;
        size = finish(mux, &each->header, unit, size, out);
        each->has_filled = true;
        each->frames++;
        each->octets += size;
        if (shared)
            charge(mux, each, size, now);
        return size;
    }
    return mux->settings->idle_frames ? fill_idle(mux, unit, out) : 0;
}

cw_ticks cw_mux_deadline(const cw_mux *mux)
{
    cw_ticks first = CW_NEVER;
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        cw_ticks due = each->held_back ? (cw_ticks)each->due + 1
                                       : each->framing->deadline(each->framing->context);
        first = CW_MIN(first, due);
    }
    return first;
}

void cw_mux_sent(cw_mux *mux)
{
    CW_LIST_EACH(each, &mux->inputs, cw_mux_input, node) {
        if (each->has_filled)
            each->framing->sent(each->framing->context);
        each->has_filled = false;
    }
}

cw_duration cw_mux_delay(const cw_mux *mux, const cw_mux_input *input, cw_duration carrier_delay,
                         cw_ticks now)
{
    if (mux->input_count == 1)
        return carrier_delay;
    return CW_MAX(carrier_delay, (cw_duration)input->due - now) + (cw_duration)mux->turn;
}
