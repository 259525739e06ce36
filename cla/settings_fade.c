#include "cla/settings_fade.h"

#include "cla/btpu/group_encoder.h"
#include "cla/btpu/sender.h"
#include "cla/settings_keys.h"

enum {
    SYMBOL_BOOKKEEPING = 200, /* octets at the receiver */
    HEARTBEAT_SHARE = 4,      /* heartbeats may take one part in this many of the rate */
};

#define blame(name, ...) (*key = (name), cw_fail(error, __VA_ARGS__))

static size_t pdu_size_of(const cw_link_settings *settings)
{
    return settings->pdu_size ? (size_t)settings->pdu_size : cw_btpu_sender_defaults().pdu_size;
}

static cw_btpu_group_times times_of(const cw_link_settings *settings, uint64_t rate)
{
    return cw_btpu_group_times_for(
        settings->fade, (unsigned)settings->fec,
        cw_btpu_frame_time(pdu_size_of(settings) + cw_link_overhead(settings), rate));
}

static double octets_in(cw_duration time, uint64_t rate)
{
    return (double)time / CW_SECOND * (double)rate / 8;
}

cw_link_fade cw_link_fade_at(const cw_link_settings *settings, uint64_t rate)
{
    cw_btpu_group_times times = times_of(settings, rate);
    if (!settings->fec) {
        /* A copy is overdue after two spacings, and only a gap over every copy loses a message. */
        cw_duration copies = (cw_duration)(settings->repeat - 1) * times.spacing;
        return (cw_link_fade){2 * copies + times.spacing, 2 * times.spacing,
                              (uint64_t)octets_in(copies, rate), 0, copies};
    }
    /* The sender has a group's symbols and its bundles, and the receiver its symbols and repairs.
     */
    double pdu_size = (double)pdu_size_of(settings);
    return (cw_link_fade){
        times.span + times.spacing, times.span, (uint64_t)(2 * octets_in(times.longest, rate)),
        (uint64_t)(octets_in(times.span, rate) * (pdu_size + SYMBOL_BOOKKEEPING) / pdu_size),
        times.idle + times.spacing};
}

static bool fits_a_group(const cw_link_settings *settings)
{
    cw_btpu_group_times times = times_of(settings, settings->rate);
    size_t pdu_size = pdu_size_of(settings);
    return times.span + times.spacing <= CW_BTPU_MAX_HOLD &&
           octets_in(times.longest, settings->rate) /
                   (double)(pdu_size + cw_link_overhead(settings)) <=
               cw_btpu_group_most_symbols(cw_btpu_symbol_size(pdu_size));
}

static bool check_group(const cw_link_settings *settings, const char **key, cw_error *error)
{
    if (fits_a_group(settings))
        return true;
    cw_link_settings shorter = *settings, stronger = *settings;
    while (shorter.fade >= CW_MILLISECOND && !fits_a_group(&shorter))
        shorter.fade = shorter.fade * 9 / 10 / CW_MILLISECOND * CW_MILLISECOND;
    while (stronger.fec < CW_BTPU_MAX_FEC && !fits_a_group(&stronger))
        stronger.fec++;
    if (!shorter.fade)
        return blame("fade", "`fade` cannot work at this `rate` and `pdu_size`, since even the "
                             "shortest needs too large a group; raise `fec`, or leave `fade` out");
    const char *problem = "this `fade` and `fec` would code more at once than a group can hold";
    if (!fits_a_group(&stronger))
        return blame("fade", "%s; `fade: %s` would work, or a lower `rate`", problem,
                     cw_format_duration(shorter.fade).text);
    return blame("fade", "%s; `fade: %s` would work, and so would `fec: %u%%`", problem,
                 cw_format_duration(shorter.fade).text, (unsigned)stronger.fec);
}

static bool check_heartbeat(const cw_link_settings *settings, const char **key, cw_error *error)
{
    /* A coded one on an idle link is a piece, the end of its symbol and a repair symbol. */
    bool coded = settings->fade && settings->fec;
    uint64_t frame = settings->fixed_size ? pdu_size_of(settings) : CW_BTPU_HEARTBEAT_SIZE;
    cw_duration least =
        HEARTBEAT_SHARE * (coded ? 3 : 1) *
        cw_btpu_frame_time(frame + cw_link_overhead(settings),
                           settings->rate == CW_RATE_UNLIMITED ? 0 : settings->rate);
    return !settings->heartbeat || settings->heartbeat >= least ||
           blame("heartbeat",
                 "this `heartbeat` would take over a quarter of the `rate`; `heartbeat: %s` would "
                 "work",
                 cw_format_duration((least / CW_MILLISECOND + 1) * CW_MILLISECOND).text);
}

static bool check_sending(const cw_link_settings *settings, const char **key, cw_error *error)
{
    cw_btpu_sender_options options = cw_btpu_sender_defaults();
    options.wire = settings->wire;
    options.pdu_size = pdu_size_of(settings);
    options.repeat = (unsigned)settings->repeat;
    options.fec = (unsigned)settings->fec;
    options.fade = settings->fade;
    options.heartbeat = settings->heartbeat;
    if (!cw_btpu_sender_check(&options, error)) {
        *key = settings->fade && !settings->fec && settings->repeat == 1 ? "fade" : "pdu_size";
        return false;
    }
    if (settings->fade && settings->rate == CW_RATE_UNLIMITED)
        return blame("rate", "`fade` keeps all that leaves during a gap, so it needs a `rate` that "
                             "is a number, such as `1 Gbit/s`");
    return (!settings->fade || !settings->fec || check_group(settings, key, error)) &&
           check_heartbeat(settings, key, error);
}

bool cw_link_fade_settle(cw_link_settings *settings, bool sends, const char **key, cw_error *error)
{
    if (!settings->fade && !settings->heartbeat)
        return true;
    if (sends && !check_sending(settings, key, error))
        return false;
    if (!settings->fade)
        return true;

    uint64_t rate = settings->rate == CW_RATE_UNLIMITED ? 0 : settings->rate;
    cw_link_fade it = cw_link_fade_at(settings, rate);
    cw_duration wait = (CW_MAX(it.period, 3 * settings->fade) / CW_SECOND + 1) * CW_SECOND;
    if (!cw_link_key_given(settings, "reassembly_timeout"))
        settings->reassembly_timeout = CW_MAX(settings->reassembly_timeout, wait);
    if (!cw_link_key_given(settings, "reassembly_memory"))
        settings->reassembly_memory = CW_MAX(settings->reassembly_memory, it.receiver_memory);
    if (settings->reassembly_timeout < it.period)
        return blame("reassembly_timeout",
                     "`reassembly_timeout` would drop a transfer before `fade` has repaired it; "
                     "%s would work",
                     cw_format_duration(wait).text);
    return settings->reassembly_memory >= it.receiver_memory ||
           blame("reassembly_memory",
                 "`reassembly_memory` cannot hold what `fade` codes at once; %ju MiB would work",
                 (uintmax_t)(it.receiver_memory >> 20) + 1);
}
