#include "gateway/status/problems_bundles.h"

#include <inttypes.h>

#include "gateway/status/advice.h"

enum {
    /* With more than these, the findings are examples. */
    FLOWS_EXAMINED = 4096,
    DESTINATIONS_EXAMINED = 16, /* for each reason */

    /* One destination can fill only 91% of the store. */
    NEARLY_FULL_PERCENT = 80,
};

#define CHECK_BPSEC "make the `bpsec` rules and keys agree at both ends"

static const char *const drop_fixes[CW_DROPS] = {
    [CW_DROP_INVALID] = "give the link the same `type` at both ends; see what else uses its port",
    [CW_DROP_TOO_LARGE] = "raise the limit that it names, or send smaller bundles",
    [CW_DROP_BORDER] = "use node numbers of an allocator, such as ipn:977000.1.0, across a border",
    [CW_DROP_NULL_DESTINATION] = "correct the destination at the source",
    [CW_DROP_UNSUPPORTED_BLOCK] = "have the source leave that block out, or not ask for deletion",
    [CW_DROP_EXPIRED] = "use a longer --lifetime; if they expire on arrival, compare the clocks",
    [CW_DROP_HOP_LIMIT] = "look for a loop with `causeway route` at each node",
    [CW_DROP_THREE_ELEMENT] = "list the destination under `two_element_destinations` at the source",
    [CW_DROP_REFUSED] = "the next hop's log says why; check its `max_bundle_size`",
    [CW_DROP_STORE_FULL] = "raise `store.limit`, or clear what `causeway show store` lists",
    [CW_DROP_STORE_BUSY] = "lower the sender's `rate`, or put `state_dir` on a faster disk",
    [CW_DROP_NO_MEMORY] = "give the gateway more memory, or lower `max_bundle_size`",
    [CW_DROP_CONFLICT] = "look for two sources with one node ID",
    [CW_DROP_SECURITY_MISSING] = CHECK_BPSEC,
    [CW_DROP_SECURITY_FAILED] = CHECK_BPSEC,
    [CW_DROP_SECURITY_UNKNOWN] = "have the source use a security context of RFC 9173",
    [CW_DROP_SECURITY_CONFLICT] = CHECK_BPSEC,
};

static void find_drops(cw_findings *findings)
{
    const cw_forwarding *forwarding = &findings->gateway->forwarding;
    for (cw_drop drop = 0; drop < CW_DROPS; drop++) {
        const cw_incident *last = &forwarding->incidents.drops[drop];
        uint64_t count = forwarding->forwarder.ledger.dropped[drop];
        if (cw_incident_is_recent(last))
            cw_finding(findings, "dropped", cw_drop_kinds[drop].name,
                       drop_fixes[drop] ? drop_fixes[drop] : "the log has more",
                       "%" PRIu64 " bundle%s dropped (%s), the last %s%s", count,
                       count == 1 ? " was" : "s were", cw_drop_kinds[drop].name,
                       cw_incident_age(last).text, last->text);
    }
}

static void find_in_store(cw_findings *findings)
{
    const cw_config *config = findings->gateway->config;
    const cw_disk *disk = &findings->gateway->forwarding.forwarder.disk;
    cw_amount used = cw_disk_amount(disk);
    double full = 100 * CW_MAX((double)used.bytes / (double)config->store.limit,
                               (double)used.bundles / (double)config->store.max_bundles);
    if (disk->failing)
        cw_finding(findings, "store_failing", NULL, "make room on that disk; the log has the error",
                   "the store in %s cannot be written", config->state_dir);
    else if (full >= NEARLY_FULL_PERCENT)
        cw_finding(findings, "store_full", NULL,
                   "raise `store.limit` or `store.max_bundles`, or clear what `causeway show "
                   "store` lists",
                   "the store is %.0f%% full", full);
}

/* The bundles for one destination that wait for one reason. */
typedef struct group {
    const cw_eid *destination;
    uint64_t bundles;
    cw_time expires; /* of the first in line, by the wall clock */
} group;

typedef struct groups {
    group items[DESTINATIONS_EXAMINED];
    size_t count;
} groups;

static void add_flow(groups *all, const cw_forwarder *forwarder, const cw_flow *flow)
{
    group *it = all->items;
    while (it < all->items + all->count && !cw_eid_equal(it->destination, &flow->key.destination))
        it++;
    if (it == all->items + DESTINATIONS_EXAMINED)
        return;
    if (it == all->items + all->count)
        all->items[all->count++] = (group){&flow->key.destination, 0, CW_NEVER};
    it->bundles += flow->bundles;
    const cw_held *first = CW_LIST_FIRST(&flow->waiting, cw_held, node);
    cw_duration to_wall = cw_forwarder_wall(forwarder) - cw_forwarder_now(forwarder);
    if (first)
        it->expires = CW_MIN(it->expires, cw_time_plus(first->expiry.key, to_wall));
}

/* A wait that is not here is either normal, or reported with its link. */
static const struct {
    const char *cause, *fix;
    bool by_advice;
} waits[CW_WAITS] = {
    [CW_WAIT_NO_ROUTE] = {.by_advice = true},
    [CW_WAIT_ROUTE_WINDOW] = {.by_advice = true},
    [CW_WAIT_NO_CONTACT] = {.by_advice = true},
    [CW_WAIT_NO_TIME] = {.cause = "no path of the contact plan arrives in their lifetime",
                         "add contacts to the plan, or send with a longer --lifetime",
                         true},
    [CW_WAIT_TOO_LARGE] = {.cause = "they may not be fragmented, and are too large for their route",
                           "raise `max_bundle_size` or `pdu_size` on the way, or let the source "
                           "allow fragments"},
    [CW_WAIT_NO_RECEIVER] = {.cause = "no application receives there"},
    [CW_WAIT_UNREADABLE] = {.cause = "the store cannot read them",
                            "check the disk; the log has the error"},
    [CW_WAIT_NEXT_HOP_FULL] = {.cause = "the next hop has no room",
                               "run `causeway status` at the next hop"},
    [CW_WAIT_LONGER_CONTACT] = {.cause = "they do not fit what is left of the contact",
                                "if no later contact is longer, let the source allow fragments"},
    [CW_WAIT_ENCRYPTED] = {.cause = "they are encrypted, and no rule decrypts them",
                           "add a `bpsec` acceptor rule with the key, or use `recv --encrypted`"},
};

static void report_group(cw_findings *findings, cw_wait wait, const group *it)
{
    cw_eid_text to = cw_eid_format(it->destination);
    const char *kind = cw_wait_names[wait], *cause = waits[wait].cause, *fix = waits[wait].fix;
    const char *lead = "";
    cw_advice advice;
    if (waits[wait].by_advice &&
        cw_advise(findings->gateway, it->destination, it->expires, &advice)) {
        kind = advice.too_late ? "will_expire" : "no_route";
        lead = advice.too_late ? ", and will expire first" : ", with no route";
        cause = advice.cause.message;
        fix = advice.fix.message;
    } else if (wait == CW_WAIT_NO_RECEIVER) {
        cw_error_set(&advice.fix,
                     "run `causeway recv --on %s`, or `causeway files recv` if they are files",
                     to.text);
        fix = advice.fix.message;
    }
    if (cause)
        cw_finding(findings, kind, to.text, fix, "%" PRIu64 " bundle%s for %s%s: %s", it->bundles,
                   it->bundles == 1 ? " waits" : "s wait", to.text, lead, cause);
}

static void find_waiting(cw_findings *findings)
{
    const cw_forwarder *forwarder = &findings->gateway->forwarding.forwarder;
    const cw_table *flows = &forwarder->flows.table;
    groups all[CW_WAITS] = {0};
    for (size_t i = 0, examined = 0; i < cw_table_buckets(flows) && examined < FLOWS_EXAMINED;
         i++) {
        for (const cw_table_node *node = flows->buckets[i]; node; node = node->next) {
            const cw_flow *flow = CW_CONTAINER(node, cw_flow, entry);
            if (!flow->bundles)
                continue;
            add_flow(&all[cw_next_hop_explain(forwarder, flow).wait], forwarder, flow);
            examined++;
        }
    }
    for (cw_wait wait = 0; wait < CW_WAITS; wait++)
        for (size_t i = 0; i < all[wait].count; i++)
            report_group(findings, wait, &all[wait].items[i]);
}

void cw_find_problems_of_bundles(cw_findings *findings)
{
    find_in_store(findings);
    find_drops(findings);
    find_waiting(findings);
}
