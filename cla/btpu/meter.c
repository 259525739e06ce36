#include "cla/btpu/meter.h"

#include "base/memory.h"
#include "cla/btpu/code.h"
#include "cla/btpu/group.h"

enum {
    GAP_FRAMES = 3, /* fewer in a row are taken for chance */
    SAFETY = 3,     /* the overhead is this many times the scattered loss */
    SMOOTHING = 64, /* the spacing is a mean over about this many frames */
    FEC_STEP = 5,
    USUAL_FEC = 25, /* for gaps whose period is not known */
    LEAST_FEC = 10, /* less would make the delay after a gap very long */
};

#define FADE_STEP (10 * CW_MILLISECOND)

/* Coding across bundles is what protects small ones, even where there are no gaps. */
#define LEAST_FADE (50 * CW_MILLISECOND)

static void note_loss(cw_btpu_meter *meter, uint64_t frames, cw_duration silence, cw_ticks now)
{
    meter->missed += frames;
    if (frames < GAP_FRAMES || silence < FADE_STEP / 2) {
        meter->scattered += frames;
        return;
    }
    cw_duration period = now - meter->gap_ended;
    if (meter->longest_gap && period > 0 &&
        (!meter->shortest_period || period < meter->shortest_period))
        meter->shortest_period = period;
    meter->longest_gap = CW_MAX(meter->longest_gap, silence);
    meter->gap_ended = now;
}

void cw_btpu_meter_hear(cw_btpu_meter *meter, cw_btpu_timing *timing, cw_ticks now)
{
    meter->heard++;
    timing->spacing += ((double)timing->silence - timing->spacing) / SMOOTHING;
    timing->silence = timing->frames++ ? now - timing->heard : 0;
    timing->heard = now;
    if (timing->silence > timing->longest) {
        timing->longest = timing->silence;
        timing->longest_ended = now;
    }
}

/* Part of a silence may be the sender's, so it counts only as far as the frames could fill it. */
static cw_duration gap_in(cw_duration silence, uint64_t frames, double spacing)
{
    return (cw_duration)CW_MIN((double)silence, 2 * (double)frames * spacing);
}

void cw_btpu_meter_miss(cw_btpu_meter *meter, const cw_btpu_timing *timing, uint64_t frames,
                        bool busy)
{
    if (busy && frames < GAP_FRAMES && (double)timing->silence > SMOOTHING * timing->spacing)
        frames = GAP_FRAMES; /* the numbers do not show how much the transfers around a gap lost */
    note_loss(meter, frames,
              busy ? timing->silence : gap_in(timing->silence, frames, timing->spacing),
              timing->heard);
}

void cw_btpu_meter_compare(cw_btpu_meter *meter, cw_btpu_timing *timing, uint64_t sent)
{
    uint64_t heard = timing->frames - timing->frames_before;
    if (sent > heard) {
        /* The longest silence is a gap only if it is far longer than chance would make it. */
        double spacing = (double)(timing->heard - timing->since) / (double)sent;
        uint64_t missed = sent - heard;
        uint64_t in_gap = CW_MIN(missed, (uint64_t)((double)timing->longest / CW_MAX(spacing, 1)));
        if (2 * in_gap < missed)
            in_gap = 0;
        note_loss(meter, in_gap, gap_in(timing->longest, in_gap, spacing), timing->longest_ended);
        note_loss(meter, missed - in_gap, 0, timing->heard);
    }
    timing->frames_before = timing->frames;
    timing->since = timing->heard;
    timing->longest = 0;
}

static bool is_ready_in_time(const cw_btpu_meter *meter, cw_duration fade, unsigned fec)
{
    cw_btpu_group_times times = cw_btpu_group_times_for(fade, fec, 0);
    return !meter->shortest_period || times.span + times.spacing <= meter->shortest_period;
}

cw_btpu_suggestion cw_btpu_meter_suggest(const cw_btpu_meter *meter)
{
    if (!meter->missed)
        return (cw_btpu_suggestion){0};
    cw_duration wanted = (meter->longest_gap * 6 / 5 + FADE_STEP - 1) / FADE_STEP * FADE_STEP;
    cw_duration fade = CW_MIN(CW_MAX(wanted, LEAST_FADE), CW_BTPU_MAX_FADE);
    double scattered = 100.0 * SAFETY * (double)meter->scattered /
                       ((double)meter->heard + (double)meter->scattered);

    unsigned fec = meter->longest_gap && !meter->shortest_period ? USUAL_FEC : LEAST_FEC;
    while (fec <= CW_BTPU_MAX_FEC && (fec < scattered || !is_ready_in_time(meter, fade, fec)))
        fec += FEC_STEP;
    return (cw_btpu_suggestion){CW_MIN(fec, (unsigned)CW_BTPU_MAX_FEC), fade,
                                fec <= CW_BTPU_MAX_FEC && wanted <= fade};
}
