#include "gateway/cli/check_fade.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "cla/btpu/receiver.h"
#include "cla/btpu/recent.h"
#include "cla/settings.h"
#include "cla/settings_fade.h"

/* These round up to two or three digits. */
static uint64_t roughly(uint64_t amount)
{
    uint64_t unit = 1;
    while (amount / unit >= 200)
        unit *= 10;
    return (amount + unit - 1) / unit * unit;
}

static cw_label scaled(uint64_t amount, const char *const *units, size_t count)
{
    double value = (double)roughly(amount);
    size_t unit = 0;
    for (; value >= 1000 && unit + 1 < count; unit++)
        value /= 1000;
    cw_label label;
    snprintf(label.text, sizeof label.text, "%g %s", value, units[unit]);
    return label;
}

static cw_label time_of(cw_duration duration)
{
    static const char *const units[] = {"ms", "s"};
    return scaled((uint64_t)(duration / CW_MILLISECOND) + 1, units, CW_COUNT(units));
}

static cw_label size_of(uint64_t size)
{
    static const char *const units[] = {"B", "kB", "MB", "GB"};
    return scaled(size, units, CW_COUNT(units));
}

/* Returns the most of each figure over the link's rates, which its contacts may change. */
static cw_link_fade worst_of(const cw_config_link *link)
{
    cw_link_fade worst = cw_link_fade_at(&link->settings, link->settings.rate);
    for (size_t i = 0; i < link->contact_count; i++) {
        if (!link->contacts[i].rate)
            continue;
        cw_link_fade each = cw_link_fade_at(&link->settings, link->contacts[i].rate);
        worst = (cw_link_fade){CW_MAX(worst.period, each.period), CW_MAX(worst.delay, each.delay),
                               CW_MAX(worst.sender_memory, each.sender_memory),
                               CW_MAX(worst.receiver_memory, each.receiver_memory),
                               CW_MAX(worst.tail, each.tail)};
    }
    return worst;
}

static void say_coding(const cw_link_settings *settings, const cw_link_fade *it)
{
    cw_btpu_receiver_options usual = cw_btpu_receiver_defaults();
    printf("  codes across bundles, with %" PRIu64 "%% of repairs while it is busy\n",
           settings->fec);
    printf("  needs up to %s of memory for that here, and %s at the receiver\n",
           size_of(it->sender_memory).text, size_of(it->receiver_memory).text);
    if (it->receiver_memory > usual.max_memory)
        printf("  needs `reassembly_memory: %s` at the receiver\n",
               size_of(it->receiver_memory).text);
    if (it->period > usual.idle_timeout)
        printf("  needs `reassembly_timeout: %s` at the receiver\n", time_of(it->period).text);
}

static void say_repeats(const cw_link_settings *settings, const cw_link_fade *it)
{
    printf("  sends %" PRIu64 " copies at least %s apart, which any BTPU receiver can use\n",
           settings->repeat, cw_format_duration(settings->fade).text);
    printf(
        "  needs longer for a large bundle, which must meet only one gap before its last copy\n");
    printf("  needs up to %s of memory for that here, and at the receiver that of a window of "
           "bundles\n",
           size_of(it->sender_memory).text);
    printf("  sends at most %" PRIu64 " bundles larger than a PDU every %s; a larger `window` at "
           "both ends allows more\n",
           settings->window, time_of(it->tail).text);
    printf("  needs `fade` at the receiver too if over %d small bundles can leave in that time, or "
           "some arrive twice\n",
           CW_BTPU_RECENT_BUNDLES);
}

static void say_short_contacts(const cw_config_link *link)
{
    size_t count = 0;
    for (const cw_contact *each = link->contacts; each < link->contacts + link->contact_count;
         each++) {
        cw_link_fade it =
            cw_link_fade_at(&link->settings, each->rate ? each->rate : link->settings.rate);
        count += each->until != CW_NEVER && each->from >= each->until - it.tail;
    }
    if (count)
        printf("  can send no bundle in %zu of its %zu contacts, for lack of that time; shorten "
               "`fade`\n",
               count, link->contact_count);
}

static void say_sending(const cw_config_link *link)
{
    const cw_link_settings *settings = &link->settings;
    cw_link_fade it = worst_of(link);
    printf("  survives a gap of up to %s, once every %s\n", cw_format_duration(settings->fade).text,
           time_of(it.period).text);
    printf("  delays bundles by at most %s after a gap, and not at all without one\n",
           time_of(it.delay).text);
    (settings->fec ? say_coding : say_repeats)(settings, &it);
    if (link->contact_count)
        printf("  keeps the last %s of each contact for %s\n", time_of(it.tail).text,
               settings->fec ? "repairs" : "repeats");
    say_short_contacts(link);
}

void cw_check_say_fade(const cw_config_link *link)
{
    const cw_link_settings *settings = &link->settings;
    bool sends = cw_link_settings_sends(settings);
    if (settings->fade && sends)
        say_sending(link);
    else if (settings->fade && settings->fec)
        printf("  repairs gaps as far as the sender's `fade` allows, in up to %s of memory\n",
               cw_format_size(settings->reassembly_memory).text);
    else if (settings->fade)
        printf("  knows a repeat that comes %s late; it needs `fec` if the sender codes\n",
               cw_format_duration(settings->fade).text);
    if (settings->heartbeat)
        printf(sends
                   ? "  sends a heartbeat every %s in its contacts, so the receiver can count its "
                     "losses\n"
                   : "  expects a heartbeat every %s, and warns when three are missing\n",
               cw_format_duration(settings->heartbeat).text);
}
