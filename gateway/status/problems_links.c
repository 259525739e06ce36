#include "gateway/status/problems_links.h"

#define SAME_TYPE "give the link the same `type` at both ends"
#define CHECK_TLS                                                                             \
    "give both ends `tls_certificate`, `tls_key` and `tls_ca`, and check each certificate's " \
    "dates and node ID"

static const cw_remedy link_down[] = {
    {"TLS", CHECK_TLS},
    {"certificate", CHECK_TLS},
    {"Connection refused",
     "start the far end, and check that its `listen` is this link's `remote`"},
    {"to connect", "start the neighbor, and check that its `remote` is this link's `listen`"},
    {"neighbor", "set this link's `neighbor` to the far end's `node`, or correct `remote`"},
    {"speak", SAME_TYPE},
    {"peer", "check that the far end has the same `type`; its log says why it hung up"},
    {"/dev/", "check `device`, that it is plugged in, and that the gateway's user may open it"},
    {NULL, "check the link's `remote`, the network on the way to it, and any firewall"},
};

static const cw_remedy caller_failed[] = {
    {"TLS", CHECK_TLS},
    {"certificate", CHECK_TLS},
    {"speak", SAME_TYPE},
    {NULL, "look at the caller's log, and at the network between the two"},
};

static const struct {
    const char *kind, *fix;
    bool lasts;
} faults[CW_FAULTS] = {
    [CW_FAULT_REFUSED] = {.kind = "link_refused",
                          "start the receiver, and check that its `listen` is this link's "
                          "`remote`; until then, `causeway disable link` keeps bundles here",
                          true},
    [CW_FAULT_NOT_LISTENING] = {.kind = "link_not_listening",
                                "make `listen` an address of this machine, or 0.0.0.0",
                                true},
    [CW_FAULT_MISMATCH] = {.kind = "link_mismatch",
                           "make the two ends agree, and run `causeway reload`"},
    [CW_FAULT_CALLER] = {.kind = "link_caller_failed"},
    [CW_FAULT_CROWDED] = {.kind = "link_crowded", "raise the link's `max_connections`"},
    [CW_FAULT_LOSS] = {.kind = "link_loss",
                       "send them again; against lost frames, lower the sender's `rate`, or use "
                       "`fec` or `repeat`"},
    [CW_FAULT_DECLINED] = {.kind = "link_declined",
                           "raise that limit here, or send smaller bundles"},
    [CW_FAULT_OVERRUN] = {.kind = "link_overrun",
                          "lower the sender's `rate`, or raise `receive_buffer`"},
    [CW_FAULT_FRAGMENTED] = {.kind = "link_fragmented",
                             "lower `pdu_size`, and run `causeway reload`",
                             true},
};

static void find_faults(cw_findings *findings, const cw_adjacency *adjacency)
{
    const char *name = adjacency->settings.name;
    const cw_incident *all = cw_incidents_of_link(&findings->gateway->forwarding.incidents, name);
    for (cw_link_fault fault = 0; all && fault < CW_FAULTS; fault++) {
        const cw_incident *it = &all[fault];
        if (!it->text)
            continue;
        const char *kind = faults[fault].kind, *fix = faults[fault].fix;
        /* A mismatch is logged only once, however long it goes on. */
        bool unmended = fault == CW_FAULT_MISMATCH && !adjacency->received.bundles;
        if (faults[fault].lasts || unmended)
            cw_finding(findings, kind, name, fix, "%s", it->text);
        else if (cw_incident_is_recent(it))
            cw_finding(findings, kind, name, fix ? fix : cw_remedy_for(caller_failed, it->text),
                       "%s (%s)", it->text, cw_incident_age(it).text);
    }
}

static void find_in_link(cw_findings *findings, const cw_adjacency *adjacency)
{
    const char *name = adjacency->settings.name;
    const cw_link *link = adjacency->link;
    if (adjacency->settings.disabled) {
        cw_error fix;
        cw_error_set(&fix, "run `causeway enable link %s`", name);
        cw_finding(findings, "link_disabled", name, fix.message, "link %s is out of service", name);
    } else if (adjacency->settings.sends && adjacency->in_contact && !link->up) {
        const char *cause = link->why_down.message;
        cw_finding(findings, "link_down", name, cw_remedy_for(link_down, cause),
                   "link %s is down: %s", name, cause);
    }
    if (link->reception.quiet)
        cw_finding(findings, "link_quiet", name,
                   "check that the sender runs and has `heartbeat`, and that its `remote` is this "
                   "link's `listen`",
                   "link %s is quiet: its heartbeats %s", name,
                   link->reception.last_heard ? "have stopped" : "have never come");
    find_faults(findings, adjacency);
}

void cw_find_problems_of_links(cw_findings *findings)
{
    const cw_adjacencies *links = &findings->gateway->forwarding.forwarder.adjacencies;
    for (size_t i = 0; i < links->count; i++)
        find_in_link(findings, links->items[i]);
}
