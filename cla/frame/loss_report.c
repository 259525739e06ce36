#include "cla/frame/loss_report.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "cla/fault.h"

enum {
    QUIET_HEARTBEATS = 3,
};

/* Losses are summed, so that a link warns of them at most this often. */
#define WARNING_INTERVAL (5 * CW_SECOND)

static const struct cause {
    cw_btpu_counter counter;
    const char *words;
} causes[] = {
    {CW_BTPU_MISSED_BUNDLES, "did not arrive"},
    {CW_BTPU_INCOMPLETE_TRANSFERS, "lacked a frame"},
    {CW_BTPU_TIMED_OUT_TRANSFERS, "stopped part way"},
    {CW_BTPU_INCONSISTENT_TRANSFERS, "had parts that disagree"},
    {CW_BTPU_OVERSIZED_BUNDLES, "over `max_bundle_size`"},
    {CW_BTPU_NO_ROOM_BUNDLES, "beyond `reassembly_memory`"},
};

typedef struct line {
    char text[640];
    size_t length;
} line;

__attribute__((format(printf, 2, 3))) static void append(line *it, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int added = vsnprintf(it->text + it->length, sizeof it->text - it->length, format, arguments);
    va_end(arguments);
    it->length = CW_MIN(it->length + (size_t)added, sizeof it->text - 1);
}

static uint64_t count_of(const cw_loss_report *report, cw_btpu_counter counter)
{
    return cw_btpu_receiver_count(report->receiver, counter);
}

static uint64_t unlogged(const cw_loss_report *report, cw_btpu_counter counter)
{
    return count_of(report, counter) - report->logged[counter];
}

static uint64_t unlogged_bundles(const cw_loss_report *report)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < CW_COUNT(causes); i++)
        sum += unlogged(report, causes[i].counter);
    return sum;
}

/* Each meter can only miss losses: a short frame count wraps, and BTPU's numbers are sparse. */
cw_btpu_meter cw_loss_report_meter(const cw_loss_report *report)
{
    const cw_btpu_meter *inferred = cw_btpu_receiver_meter(report->receiver);
    const cw_btpu_meter *counted = report->counted ? report->counted : inferred;
    cw_btpu_meter best = counted->missed >= inferred->missed ? *counted : *inferred;
    best.longest_gap = CW_MAX(counted->longest_gap, inferred->longest_gap);
    return best;
}

static bool has_unlogged(const cw_loss_report *report)
{
    return unlogged_bundles(report) || unlogged(report, CW_BTPU_UNREPAIRED_SYMBOLS);
}

static void take_kernel_drops(void *drops, const char *name, uint64_t value)
{
    if (strcmp(name, "kernel_drops") == 0)
        *(uint64_t *)drops = value;
}

/* Frames that this end's kernel dropped look like gaps, but more coding would only add to them. */
static bool is_mostly_own_loss(const cw_loss_report *report, const cw_btpu_meter *meter)
{
    uint64_t drops = 0;
    report->link->ops->count(report->link, take_kernel_drops, &drops);
    return drops > meter->missed / 2;
}

static void measure(cw_loss_report *report)
{
    cw_btpu_meter best = cw_loss_report_meter(report);
    const cw_btpu_meter *meter = &best;
    cw_link_reception *it = &report->link->reception;
    if (!meter->missed)
        return;
    it->frame_loss = (double)meter->missed / ((double)meter->missed + (double)meter->heard);
    it->longest_gap = meter->longest_gap;
    if (!cw_btpu_receiver_lost(report->receiver) && !count_of(report, CW_BTPU_UNREPAIRED_SYMBOLS))
        return;
    /* The sender's `fade` has not been enough, so a shorter one would not be. */
    cw_btpu_suggestion suggestion = cw_btpu_meter_suggest(meter);
    bool fault_is_here =
        is_mostly_own_loss(report, meter) || cw_btpu_receiver_timeout_needed(report->receiver);
    it->suggested_fec = fault_is_here ? 0 : suggestion.fec;
    it->suggested_fade = CW_MAX(suggestion.fade, cw_btpu_receiver_promise(report->receiver).fade);
}

static void append_advice(line *it, const cw_loss_report *report)
{
    const cw_link_reception *reception = &report->link->reception;
    if (unlogged(report, CW_BTPU_SYMBOL_OVERFLOWS))
        append(it, "; `reassembly_memory` is too small for the sender's `fade`");
    cw_duration timeout = cw_btpu_receiver_timeout_needed(report->receiver);
    if (timeout)
        append(it, "; the sender's repairs come too late without `reassembly_timeout: %s` here",
               cw_format_duration(timeout).text);
    if (!reception->suggested_fec)
        return;
    append(it, "; about %.2g%% of frames are lost", 100 * CW_MIN(reception->frame_loss, 0.99));
    if (reception->longest_gap)
        append(it, ", in gaps of up to %s",
               cw_format_duration(reception->longest_gap / CW_MILLISECOND * CW_MILLISECOND).text);
    append(it, "; try `fec: %u%%` and `fade: %s` at both ends", reception->suggested_fec,
           cw_format_duration(reception->suggested_fade).text);
    cw_btpu_meter meter = cw_loss_report_meter(report);
    if (!cw_btpu_meter_suggest(&meter).suffices)
        append(it, ", though no coding repairs all of that");
}

static void warn(cw_loss_report *report)
{
    line it = {0};
    uint64_t bundles = unlogged_bundles(report);
    if (bundles)
        append(&it, "%" PRIu64 " bundle%s (%" PRIu64 " in all)", bundles, bundles == 1 ? "" : "s",
               cw_btpu_receiver_lost(report->receiver));
    else
        append(&it, "%" PRIu64 " coded frames beyond repair",
               unlogged(report, CW_BTPU_UNREPAIRED_SYMBOLS));
    const char *separator = ": ";
    for (const struct cause *each = causes; each < causes + CW_COUNT(causes); each++) {
        if (!unlogged(report, each->counter))
            continue;
        append(&it, "%s%" PRIu64 " %s", separator, unlogged(report, each->counter), each->words);
        separator = ", ";
    }
    append_advice(&it, report);
    cw_link_warn(report->settings, CW_FAULT_LOSS, "link %s lost %s", report->settings->name,
                 it.text);
    for (cw_btpu_counter each = 0; each < CW_BTPU_COUNTERS; each++)
        report->logged[each] = count_of(report, each);
}

/* Returns when the link counts as quiet if nothing more comes. */
static cw_ticks quiet_from(const cw_loss_report *report)
{
    cw_btpu_promise promise = cw_btpu_receiver_promise(report->receiver);
    if (!promise.interval)
        promise = (cw_btpu_promise){report->expected, report->settings->fade, CW_NEVER};
    if (!promise.interval || report->since == CW_NEVER)
        return CW_NEVER;

    /* A contact of the link's own that has begun since the sender's ended is the sender's next. */
    cw_ticks due = CW_MAX(report->link->reception.last_heard, report->since) +
                   QUIET_HEARTBEATS * promise.interval + promise.fade;
    return due < promise.until || report->since > promise.until ? due : CW_NEVER;
}

static cw_ticks follow_silence(cw_loss_report *report, cw_ticks now)
{
    cw_link_reception *it = &report->link->reception;
    cw_ticks due = quiet_from(report), heard = CW_MAX(it->last_heard, report->since);
    bool quiet = now >= due;
    if (quiet && !it->quiet) {
        report->quiet_since = heard;
        bool beats = cw_btpu_receiver_promise(report->receiver).interval != 0;
        cw_log_warning("link %s is quiet: no heartbeat for %s, %s", report->settings->name,
                       cw_format_duration((now - heard) / CW_MILLISECOND * CW_MILLISECOND).text,
                       beats ? "so whatever is sent now is lost"
                             : "and none so far; does the sender run, and have `heartbeat` too?");
    } else if (it->quiet && it->last_heard > report->quiet_since) {
        cw_log_info("link %s is heard again", report->settings->name);
    }
    it->quiet = quiet;
    return quiet ? CW_NEVER : due;
}

cw_ticks cw_loss_report_update(cw_loss_report *report, cw_ticks now)
{
    measure(report);
    cw_ticks due = follow_silence(report, now);
    if (!has_unlogged(report))
        return due;
    if (now < report->next_warning)
        return CW_MIN(due, report->next_warning);
    warn(report);
    report->next_warning = now + WARNING_INTERVAL;
    return due;
}

void cw_loss_report_finish(cw_loss_report *report)
{
    measure(report);
    if (has_unlogged(report))
        warn(report);
}
