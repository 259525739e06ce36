#include "gateway/cli/check_carrier.h"

#include "base/memory.h"
#include "cla/settings_space.h"
#include "gateway/cli/say.h"

static void say_frames(const cw_link_settings *settings)
{
    if (settings->frames == CW_SPACE_NONE) {
        cw_say("  has bare PDUs of up to %ju octets", (uintmax_t)settings->pdu_size);
        return;
    }
    cw_say("  has %s frames of %ju octets, each with a PDU of %ju, on virtual channel %ju",
           cw_space_kind_names[settings->frames], (uintmax_t)settings->frame_length,
           (uintmax_t)settings->pdu_size, (uintmax_t)settings->virtual_channel);
    if (settings->idle_frames && cw_link_settings_sends(settings))
        cw_say("  keeps a constant rate with idle frames");
}

static void say_sharing(const cw_config *config, const cw_link_settings *settings)
{
    uint64_t sum = 0;
    size_t senders = 0;
    for (size_t i = 0; i < config->link_count; i++) {
        const cw_link_settings *other = &config->links[i].settings;
        if (!cw_link_shares(settings, other))
            continue;
        if (other != settings)
            cw_say("  shares its carrier with %s", other->name);
        if (cw_link_settings_sends(other) && cw_link_end_equal(&other->remote, &settings->remote)) {
            sum += CW_MIN(other->rate, CW_RATE_UNLIMITED - sum);
            senders++;
        }
    }
    if (senders > 1)
        cw_say("  has a carrier whose rate is %s in all",
               cw_format_rate(CW_MIN(sum, cw_link_line_rate(settings))).text);
}

void cw_check_say_carrier(const cw_config *config, const cw_config_link *link)
{
    const cw_link_settings *settings = &link->settings;
    if (!cw_link_has_carrier(settings))
        return;
    cw_say("  runs over %s%s", cw_link_over_names[settings->over],
           settings->kiss ? ", with KISS" : "");
    if (cw_link_over_stream(settings) && !cw_link_settings_sends(settings))
        cw_say("  does not send; that takes `neighbor`%s",
               cw_link_end_format(&settings->listen).text[0] ? " and `rate`" : "");
    if (settings->type == CW_LINK_BTPU_FRAMES)
        say_frames(settings);
    say_sharing(config, settings);
}
