#include "tests/sim/plan.h"

#include <inttypes.h>
#include <stdio.h>

#include "bundle/bundle.h"

enum {
    NOISE_SIZE = 12 << 20,
    BTPU_SEGMENT_HEADER = 12,
};

const char *const sim_kind_names[SIM_KINDS] = {
    "tree", "mesh", "tight", "planned", "fades", "quiet week", "backlog", "chain", "busy week"};

const char *const sim_fault_names[SIM_FAULT_KINDS] = {
    [SIM_LOSE_FRAMES] = "lost frames",
    [SIM_REPEAT_FRAMES] = "repeated frames",
    [SIM_REORDER_FRAMES] = "reordered frames",
    [SIM_NOISE] = "noise",
    [SIM_OUTAGE] = "outage",
    [SIM_FLAP_ROUTES] = "route flap",
    [SIM_RELOAD] = "reload",
    [SIM_DISABLE] = "link out of service",
    [SIM_KILL] = "kill",
    [SIM_CUT_POWER] = "power cut",
    [SIM_RESTART] = "restart",
    [SIM_SLOW_DISK] = "slow disk",
    [SIM_FULL_DISK] = "full disk",
    [SIM_STEP_CLOCK] = "wrong clock",
    [SIM_SET_CLOCK] = "clock set",
    [SIM_NO_RECEIVER] = "no receiver",
};

cw_eid sim_eid(size_t node, unsigned service)
{
    return (cw_eid){CW_EID_IPN, .ipn = {SIM_FIRST_ALLOCATOR + (uint32_t)node, 1, service}};
}

cw_eid sim_destination(const sim_bundle_plan *bundle)
{
    cw_eid eid = sim_eid(bundle->to, bundle->service);
    eid.ipn.node += bundle->dead_end;
    return eid;
}

const char *sim_node_name(size_t node)
{
    static char names[SIM_NODES][2];
    names[node][0] = "abcdefghijklmnopqrstuvwxyzABCD"[node];
    return names[node];
}

cw_span sim_payload(const sim_plan *plan, const sim_bundle_plan *bundle)
{
    static uint64_t noise[NOISE_SIZE / sizeof(uint64_t)];
    if (!noise[0])
        for (uint64_t i = 0, state = 1; i < CW_COUNT(noise); i++) {
            state = state * 6364136223846793005 + 1442695040888963407;
            noise[i] = state ^ state >> 32;
        }
    size_t offset = (size_t)(bundle - plan->bundles);
    if (offset + bundle->size > NOISE_SIZE)
        abort();
    return (cw_span){(const uint8_t *)noise + offset, bundle->size};
}

double sim_goodput(const sim_wire_plan *wire)
{
    double bytes = (double)wire->rate / 8;
    if (wire->tcpcl)
        return bytes;
    return bytes * (wire->pdu_size - BTPU_SEGMENT_HEADER) / (wire->pdu_size + wire->overhead) /
           wire->repeat / (1 + wire->fec / 100.0);
}

void sim_add_contact(sim_end_plan *end, cw_contact contact)
{
    contact.from += SIM_EPOCH;
    contact.until += SIM_EPOCH;
    end->contacts =
        cw_grow(end->contacts, &end->contact_capacity, end->contact_count + 1, sizeof contact);
    end->contacts[end->contact_count++] = contact;
}

cw_plan_contact *sim_contact_plan(const sim_plan *plan, size_t domain, size_t *count)
{
    cw_plan_contact *contacts = NULL;
    size_t capacity = *count = 0;
    for (const sim_wire_plan *wire = plan->wires; wire < plan->wires + plan->wire_count; wire++) {
        if (sim_is_border(plan, wire) || plan->nodes[wire->ends[0].node].domain != domain)
            continue;
        for (size_t side = 0; side < CW_COUNT(wire->ends); side++) {
            const sim_end_plan *end = &wire->ends[side];
            cw_eid from = sim_eid(end->node, 0), to = sim_eid(wire->ends[!side].node, 0);
            for (size_t i = 0; i < CW_MAX(end->contact_count, 1); i++) {
                cw_contact contact =
                    end->contacts ? end->contacts[i] : (cw_contact){CW_ALWAYS, CW_NEVER};
                contact.rate = contact.rate ? contact.rate : wire->rate;
                contacts = cw_grow(contacts, &capacity, *count + 1, sizeof *contacts);
                contacts[(*count)++] =
                    (cw_plan_contact){cw_eid_packed_node(&from), cw_eid_packed_node(&to), contact};
            }
        }
    }
    return contacts;
}

static void print_node(size_t index, const sim_node_plan *node)
{
    static const char *const clocks[] = {"right", "unset", "untrusted"};
    printf("node %s: clock %s, disk latency %.3f s", sim_node_name(index), clocks[node->clock],
           sim_seconds(node->disk_latency));
    if (node->tight)
        printf(", store of %" PRIu64 " bytes and %" PRIu64 " bundles", node->store.limit,
               node->store.max_bundles);
    for (size_t i = 0; i < node->window_count; i++)
        printf(", window %.3f to %.3f", sim_seconds(node->windows[i].from - SIM_EPOCH),
               sim_seconds(node->windows[i].until - SIM_EPOCH));
    printf("%s%s\n", node->store.always ? ", stores always" : "",
           node->reports ? ", sends reports" : "");
}

static void print_wire(const sim_wire_plan *wire)
{
    if (wire->whole_bundles)
        printf("whole bundles only on ");
    printf("wire %s-%s: %" PRIu64 " bit/s, delay %.3f s, bundles up to %" PRIu64 ", ",
           sim_node_name(wire->ends[0].node), sim_node_name(wire->ends[1].node), wire->rate,
           sim_seconds(wire->delay), wire->max_bundle_size);
    if (!wire->tcpcl)
        printf("BTPU in %s%u+%u octets, repeat %u, fec %u%%\n", wire->fixed_size ? "fixed " : "",
               wire->pdu_size, wire->overhead, wire->repeat, wire->fec);
    else if (wire->lifespan != CW_NEVER)
        printf("TCPCL that breaks every %.3f s\n", sim_seconds(wire->lifespan));
    else
        printf("TCPCL\n");
    if (wire->frames)
        printf(" %s\n", wire->frames->keys);
    if (wire->frames && wire->frames->tenant_rate)
        printf("  a tenant sends %" PRIu64 " bit/s from %.3f to %.3f\n", wire->frames->tenant_rate,
               sim_seconds(wire->frames->tenancy.from), sim_seconds(wire->frames->tenancy.until));
    if (wire->fade.fade)
        printf("  fade %.3f s; a gap of %.3f s every %.3f s from %.3f\n",
               sim_seconds(wire->fade.fade), sim_seconds(wire->fade.gap),
               sim_seconds(wire->fade.period), sim_seconds(wire->fade.first_gap));

    for (const sim_end_plan *end = wire->ends; end < wire->ends + 2; end++) {
        printf("  from %s: queue %" PRIu64 ", bulk share %u%%", sim_node_name(end->node),
               end->queue, end->bulk_share);
        for (size_t i = 0; i < CW_MIN(end->contact_count, 4); i++)
            printf(", %.3f to %.3f", sim_seconds(end->contacts[i].from - SIM_EPOCH),
                   sim_seconds(end->contacts[i].until - SIM_EPOCH));
        printf("%s\n", end->contact_count ? " and so on" : "");
    }
}

static void print_security(const sim_security_plan *security)
{
    if (security->kind == SIM_END_TO_END)
        printf("BPSec from end to end");
    else
        printf("BPSec across wire %zu", security->border);
    printf("%s%s%s%s%s\n", security->services[CW_SERVICE_INTEGRITY] ? ", signed" : "",
           security->services[CW_SERVICE_CONFIDENTIALITY] ? ", encrypted" : "",
           security->wrap ? ", with wrapped keys" : "",
           security->relays_verify ? ", verified by relays" : "",
           security->rotates ? ", with keys that change" : "");
}

void sim_plan_print(const sim_plan *plan)
{
    printf("%s of %zu nodes, with %zu bundles and %zu faults; calm from %.3f s\n",
           sim_kind_names[plan->kind], plan->node_count, plan->bundle_count, plan->fault_count,
           sim_seconds(plan->calm));
    if (plan->security.kind != SIM_UNSECURED)
        print_security(&plan->security);
    for (size_t i = 0; i < plan->node_count; i++)
        print_node(i, &plan->nodes[i]);
    for (size_t i = 0; i < plan->wire_count; i++)
        print_wire(&plan->wires[i]);
}

void sim_plan_free(sim_plan *plan)
{
    for (size_t i = 0; i < plan->wire_count; i++) {
        free(plan->wires[i].ends[0].contacts);
        free(plan->wires[i].ends[1].contacts);
        free(plan->wires[i].frames);
    }
    free(plan->bundles);
}
