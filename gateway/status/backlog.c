#include "gateway/status/backlog.h"

#include "bundle/bundle.h"
#include "cla/btpu/message.h"
#include "cla/space/packet.h"
#include "gateway/forward/next_hop.h"
#include "gateway/link_set.h"

enum {
    /* Bundles that have begun are at the front of their lists. The rest count at their mean. */
    EXAMINED = 64,

    /* Each of these may be tried against every contact, so further ones count as divisible. */
    WHOLE_LOADS_MAX = 256,

    LARGE_BUNDLE = 4 << 20,

    /* A link's header for one bundle is about this long. */
    TCPCL_HEADER = 24,
    OTHER_HEADER = 4,

    USUAL_PDU = 1472,
    SPLIT_HEADERS = 2 * CW_BTPU_SEGMENT_HEADER,
};

/* Returns how many bytes the link puts on the wire in that time, at its present rate. */
static double wire_bytes_in(const cw_adjacency *adjacency, cw_duration time)
{
    return (double)time * (double)adjacency->paced_to / (8 * CW_SECOND);
}

static cw_duration time_to_send(const cw_adjacency *adjacency, uint64_t size)
{
    const cw_link *link = adjacency->link;
    return link ? link->ops->time_to_send(link, CW_PRIORITY_BULK, size) : 0;
}

/* The difference leaves out what the link has yet to send. It is 0 if the link cannot tell. */
static double cost_of_bytes(const cw_adjacency *adjacency, uint64_t size)
{
    size = CW_MIN(size, adjacency->link ? adjacency->link->max_bundle_size : 0);
    cw_duration least = time_to_send(adjacency, 1), time = time_to_send(adjacency, size);
    if (size < 2 || time == CW_NEVER)
        return 0;
    /* Either time may have been rounded. */
    return wire_bytes_in(adjacency, time - least - 1) / (double)size;
}

/* Bundles that fit a PDU are not split to fill one, so they share its padding and its overhead. */
static double packed_size(const cw_adjacency *adjacency, const cw_link_settings *settings,
                          uint64_t size)
{
    uint64_t pdu = settings->pdu_size ? settings->pdu_size : USUAL_PDU;
    uint64_t count = pdu / (size + OTHER_HEADER);
    if (!count)
        return 0;
    bool padded = settings->fixed_size ||
                  (adjacency->paced_to && cost_of_bytes(adjacency, pdu - pdu / 4) < 0.5);
    uint64_t used = count * (size + OTHER_HEADER);

    /* A bundle that is split to fill the PDU has two segments in place of one message. */
    bool filled =
        settings->fixed_size && settings->repeat == 1 && pdu - used >= CW_BTPU_WORTH_FILLING;
    double bundles =
        filled ? (double)(pdu + OTHER_HEADER - SPLIT_HEADERS) / (double)(size + OTHER_HEADER)
               : (double)count;
    return (double)(settings->repeat * ((padded ? pdu : used) + cw_link_overhead(settings))) /
           bundles;
}

/*
 * Returns the bytes on the wire for one of a run of bundles. The link's own forecast is for a
 * bundle that leaves alone, so it gives the cost of each byte, but not that of each bundle.
 */
static double wire_size(const cw_adjacency *adjacency, double large_cost, uint64_t size)
{
    const cw_link_settings *settings = &cw_open_link_of(adjacency)->config->settings;
    double cost = CW_MAX(cost_of_bytes(adjacency, size), large_cost);
    if (settings->type == CW_LINK_UDP)
        return (double)size * cost + (double)cw_link_overhead(settings);
    if (settings->type == CW_LINK_EPP)
        return (double)(size + cw_packet_header_size(size)) * cost +
               (double)cw_link_overhead(settings);
    double bytes =
        (double)(size + (settings->type == CW_LINK_TCPCL ? TCPCL_HEADER : OTHER_HEADER)) * cost;
    if (!cw_link_settings_is_btpu(settings))
        return bytes;
    /* With coding, even the smallest bundle has a source message and a repair message. */
    if (settings->fec)
        return bytes + (double)(2 * settings->repeat *
                                (CW_BTPU_SYMBOL_HEADER + cw_link_overhead(settings)));
    return CW_MAX(bytes, packed_size(adjacency, settings, size));
}

static void add_load(cw_backlog *backlog, cw_forecast_load load)
{
    backlog->loads = cw_grow(backlog->loads, &backlog->load_capacity, backlog->load_count + 1,
                             sizeof *backlog->loads);
    backlog->loads[backlog->load_count++] = load;
}

/* Some bundles of one flow. */
typedef struct share {
    uint64_t bundles, bytes;
} share;

static void add_share(cw_backlog *backlog, const cw_adjacency *adjacency, cw_forecast_load load,
                      share part, bool whole)
{
    if (!part.bundles || !part.bytes)
        return;
    uint64_t size = (part.bytes - 1) / part.bundles + 1;
    load.bytes = part.bytes;
    load.cost = wire_size(adjacency, backlog->cost, size) / (double)size;
    load.whole = whole && backlog->whole_loads++ < WHOLE_LOADS_MAX ? size : 0;
    add_load(backlog, load);
}

static void add_flow(cw_backlog *backlog, const cw_forwarder *forwarder, const cw_flow *flow,
                     const cw_next_hop *hop)
{
    cw_forecast_load load = {
        .not_before = hop->window.from, .expires = CW_NEVER, .precedence = flow->key.priority};
    cw_duration to_wall = cw_forwarder_wall(forwarder) - cw_forwarder_now(forwarder);
    share divisible = {0}, rest = {flow->bundles, flow->bytes};
    uint64_t in_flight = flow->in_flight;
    bool whole = false;

    const cw_list *lists[] = {&flow->passed_over, &flow->queued, &flow->waiting};
    for (size_t i = 0; i < CW_COUNT(lists); i++) {
        const cw_list *node = lists[i]->next;
        for (size_t seen = 0; node != lists[i] && seen < EXAMINED; node = node->next, seen++) {
            const cw_held *held = CW_CONTAINER(node, cw_held, node);
            uint64_t left = held->size;
            if (held->progress) {
                left -= CW_MIN(held->progress->claimed.size, left);
                in_flight -= CW_MIN(held->progress->in_flight, in_flight);
            }
            rest = (share){rest.bundles - 1, rest.bytes - held->size};
            load.expires = CW_MIN(load.expires, cw_time_plus(held->expiry.key, to_wall));
            whole = held->whole_only || (hop->adjacency && hop->adjacency->settings.whole_bundles);
            if (whole)
                add_share(backlog, hop->adjacency, load, (share){1, left}, true);
            else
                divisible = (share){divisible.bundles + 1, divisible.bytes + left};
        }
    }

    /* Bundles that the link has taken are on no list. It knows what is left of them. */
    uint64_t waiting = rest.bundles - CW_MIN(in_flight, rest.bundles);
    if (waiting < rest.bundles)
        rest = (share){waiting, rest.bytes / rest.bundles * waiting};
    add_share(backlog, hop->adjacency, load, divisible, false);
    add_share(backlog, hop->adjacency, load, rest, whole);
    backlog->bundles += flow->bundles;
}

static void add_transfers(cw_backlog *backlog, const cw_adjacency *adjacency)
{
    bool any = false;
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
        any |= !cw_list_empty(&adjacency->transfers[priority]);
    cw_duration time = any ? time_to_send(adjacency, 1) : 0;
    if (time <= 0 || time == CW_NEVER)
        return;
    uint64_t bytes = (uint64_t)(wire_bytes_in(adjacency, time) / backlog->cost);
    add_load(backlog, (cw_forecast_load){bytes, backlog->cost, .expires = CW_NEVER,
                                         .precedence = CW_PRIORITIES});
}

cw_backlog *cw_backlogs_gather(const cw_forwarder *forwarder)
{
    const cw_adjacencies *links = &forwarder->adjacencies;
    cw_backlog *backlogs = cw_resize(NULL, links->count, sizeof *backlogs);
    for (size_t i = 0; i < links->count; i++) {
        const cw_adjacency *adjacency = links->items[i];
        double cost = adjacency->settings.sends ? cost_of_bytes(adjacency, LARGE_BUNDLE) : 0;
        backlogs[i] = (cw_backlog){.cost = CW_MAX(cost, 1.0)};
        add_transfers(&backlogs[i], adjacency);
    }

    const cw_table *flows = &forwarder->flows.table;
    for (size_t i = 0; i < cw_table_buckets(flows); i++) {
        for (const cw_table_node *node = flows->buckets[i]; node; node = node->next) {
            const cw_flow *flow = CW_CONTAINER(node, cw_flow, entry);
            cw_next_hop hop =
                flow->bundles ? cw_next_hop_explain(forwarder, flow) : (cw_next_hop){0};
            if (hop.adjacency)
                add_flow(&backlogs[hop.adjacency->rank], forwarder, flow, &hop);
        }
    }
    return backlogs;
}

void cw_backlogs_free(cw_backlog *backlogs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(backlogs[i].loads);
    free(backlogs);
}
