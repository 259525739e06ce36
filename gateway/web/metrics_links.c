#include "gateway/web/metrics_links.h"

#include "gateway/web/exposition.h"

typedef enum link_family {
    INFO,
    UP,
    IN_CONTACT,
    DISABLED,
    RATE,
    SENT_BUNDLES,
    RECEIVED_BUNDLES,
    SENT_BUNDLE_BYTES,
    RECEIVED_BUNDLE_BYTES,
    LAST_HEARD,
    QUIET,

    /* The families from here on are made of the link's own counters. */
    SENT_BYTES,
    RECEIVED_BYTES,
    SENT_FRAMES,
    RECEIVED_FRAMES,
    MISSED_FRAMES,
    KERNEL_DROPS,
    LOST_BUNDLES,
    SKIPPED_MESSAGES,
    RECOVERED_SYMBOLS,
    REPEATED_MESSAGES,
    PADDING_BYTES,
    EVENTS,
    FAMILIES,
} link_family;

static const struct {
    const char *name, *help;
} families[FAMILIES] = {
    [INFO] = {"link_info", "Always 1; its labels describe the link."},
    [UP] = {"link_up", "1 if a link that sends is in working order."},
    [IN_CONTACT] = {"link_in_contact", "1 if a link's schedule lets it send now."},
    [DISABLED] = {"link_disabled", "1 if the operator has taken the link out of service."},
    [RATE] = {"link_limit_bytes_per_second", "The rate that the link is paced to."},
    [SENT_BUNDLES] = {"link_sent_bundles_total", "Bundles and fragments sent."},
    [RECEIVED_BUNDLES] = {"link_received_bundles_total", "Bundles and fragments received."},
    [SENT_BUNDLE_BYTES] = {"link_sent_bundle_bytes_total", "Size of the bundles sent."},
    [RECEIVED_BUNDLE_BYTES] = {"link_received_bundle_bytes_total", "Size of the bundles received."},
    [LAST_HEARD] = {"link_last_heard_timestamp_seconds", "When anything last came over the link."},
    [QUIET] = {"link_quiet", "1 if heartbeats are due and nothing comes."},
    [SENT_BYTES] = {"link_sent_bytes_total", "Bytes sent, with the convergence layer's own."},
    [RECEIVED_BYTES] = {"link_received_bytes_total",
                        "Bytes received, with the convergence layer's own."},
    [SENT_FRAMES] = {"link_sent_frames_total", "Datagrams or frames sent."},
    [RECEIVED_FRAMES] = {"link_received_frames_total", "Datagrams or frames received."},
    [MISSED_FRAMES] = {"link_missed_frames_total", "Frames known to be lost on the way."},
    [KERNEL_DROPS] = {"link_kernel_drops_total", "Packets dropped before the link read them."},
    [LOST_BUNDLES] = {"link_lost_bundles_total", "Incoming bundles that the link lost, by cause."},
    [SKIPPED_MESSAGES] = {"link_skipped_messages_total", "BTPU messages not used, by cause."},
    [RECOVERED_SYMBOLS] = {"link_recovered_symbols_total", "Lost symbols that FEC rebuilt."},
    [REPEATED_MESSAGES] = {"link_repeated_messages_total", "Extra copies of BTPU messages sent."},
    [PADDING_BYTES] = {"link_padding_bytes_total", "Bytes of BTPU padding sent."},
    [EVENTS] = {"link_events_total", "The link's other counters, by name."},
};

/* This gives the family of each counter of a link. A counter that is not listed goes to EVENTS. */
static const struct placement {
    const char *counter;
    link_family family;
    const char *reason;
} placements[] = {
    {"frame_bytes_sent", SENT_BYTES, NULL},
    {"stream_bytes_sent", SENT_BYTES, NULL},
    {"frame_bytes_received", RECEIVED_BYTES, NULL},
    {"stream_bytes_received", RECEIVED_BYTES, NULL},
    {"frames_sent", SENT_FRAMES, NULL},
    {"frames_received", RECEIVED_FRAMES, NULL},
    {"frames_missed", MISSED_FRAMES, NULL},
    {"kernel_drops", KERNEL_DROPS, NULL},
    {"cancelled_transfers", LOST_BUNDLES, "cancelled"},
    {"incomplete_transfers", LOST_BUNDLES, "incomplete"},
    {"bundles_incomplete", LOST_BUNDLES, "incomplete"},
    {"timed_out_transfers", LOST_BUNDLES, "timed_out"},
    {"inconsistent_transfers", LOST_BUNDLES, "inconsistent"},
    {"oversized_bundles", LOST_BUNDLES, "oversized"},
    {"no_room_bundles", LOST_BUNDLES, "no_room"},
    {"missed_bundles", LOST_BUNDLES, "missed"},
    {"bundles_declined", LOST_BUNDLES, "declined"},
    {"truncated_messages", SKIPPED_MESSAGES, "truncated"},
    {"malformed_messages", SKIPPED_MESSAGES, "malformed"},
    {"unknown_messages", SKIPPED_MESSAGES, "unknown"},
    {"duplicate_messages", SKIPPED_MESSAGES, "duplicate"},
    {"stale_messages", SKIPPED_MESSAGES, "stale"},
    {"unneeded_repairs", SKIPPED_MESSAGES, "unneeded_repair"},
    {"unexpected_fec", SKIPPED_MESSAGES, "unexpected_fec"},
    {"recovered_symbols", RECOVERED_SYMBOLS, NULL},
    {"repeated_messages", REPEATED_MESSAGES, NULL},
    {"padding_bytes", PADDING_BYTES, NULL},
};

/* A series is one link's part of one family. */
typedef struct series {
    cw_family out;
    link_family family;
    const char *link;
} series;

static void add(const series *it, uint64_t value)
{
    cw_family_add(it->out, value, "link", it->link);
}

static void add_counter(void *context, const char *name, uint64_t value)
{
    const series *it = context;
    for (const struct placement *each = placements; each < placements + CW_COUNT(placements);
         each++) {
        /* Only EVENTS needs to know of the other families' counters. */
        if ((each->family != it->family && it->family != EVENTS) ||
            strcmp(name, each->counter) != 0)
            continue;
        if (each->family == it->family)
            cw_family_add(it->out, value, "link", it->link, "reason", each->reason);
        return;
    }
    if (it->family == EVENTS)
        cw_family_add(it->out, value, "link", it->link, "event", name);
}

static void add_info(const series *it, const cw_config_link *config)
{
    cw_eid_text neighbor = cw_eid_format(&config->neighbor);
    cw_family_add(it->out, 1, "link", it->link, "type", cw_link_type_names[config->settings.type],
                  "neighbor", cw_eid_is_null(&config->neighbor) ? NULL : neighbor.text, "domain",
                  config->domain);
}

static void add_link(series *it, const cw_adjacency *adjacency)
{
    const cw_link_settings *settings = &cw_open_link_of(adjacency)->config->settings;
    bool sends = cw_link_settings_sends(settings);
    const cw_link_reception *reception = &adjacency->link->reception;
    switch (it->family) {
    case INFO:
        add_info(it, cw_open_link_of(adjacency)->config);
        break;
    case UP:
    case IN_CONTACT:
        if (sends)
            add(it, it->family == UP ? adjacency->link->up : adjacency->in_contact);
        break;
    case DISABLED:
        if (sends)
            add(it, adjacency->settings.disabled);
        break;
    case RATE:
        if (sends && settings->rate && settings->rate != CW_RATE_UNLIMITED)
            add(it, settings->rate / 8);
        break;
    case SENT_BUNDLES:
        add(it, adjacency->sent.bundles);
        break;
    case RECEIVED_BUNDLES:
        add(it, adjacency->received.bundles);
        break;
    case SENT_BUNDLE_BYTES:
        add(it, adjacency->sent.bytes);
        break;
    case RECEIVED_BUNDLE_BYTES:
        add(it, adjacency->received.bytes);
        break;
    case LAST_HEARD:
        if (reception->last_heard)
            add(it,
                (uint64_t)((cw_time_now() - cw_ticks_now() + reception->last_heard) / CW_SECOND));
        break;
    case QUIET:
        if (cw_link_settings_is_btpu(settings) && cw_link_settings_receives(settings))
            add(it, reception->quiet);
        break;
    default:
        cw_open_link_count(cw_open_link_of(adjacency), add_counter, it);
    }
}

bool cw_metrics_write_links(const cw_adjacencies *links, size_t part, FILE *out)
{
    cw_family family = cw_family_begin(out, families[part].name, families[part].help);
    for (size_t i = 0; i < links->count; i++) {
        const cw_adjacency *adjacency = links->items[i];
        add_link(&(series){family, (link_family)part, adjacency->settings.name}, adjacency);
    }
    return part + 1 < FAMILIES;
}
