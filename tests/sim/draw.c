#include "tests/sim/draw.h"

#include <string.h>

#include "bundle/bundle.h"
#include "tests/sim/fades.h"
#include "tests/sim/frames.h"

enum {
    MOST_NODES = 6,
    AMPLE = 1 << 30,
    LARGEST_PAYLOAD = 400000,
    HEADERS = 150,    /* more than any bundle here has beside its payload */
    FEW_HEADERS = 60, /* fewer than any has */
    SECURITY_BLOCKS = 400,
    MEASURED_CONTACTS = 4,
};

/* Traffic and faults begin within this time. */
#define BUSY_TIME (20 * CW_SECOND)

/* Schedules */

/* Contacts vary from `length` to twice that. */
static void draw_contacts(sim_end_plan *end, cw_duration length, cw_duration gap, cw_ticks first,
                          cw_ticks last)
{
    for (cw_ticks from = first; from < last;) {
        cw_ticks until = from + sim_between(length, 2 * length);
        sim_add_contact(end, (cw_contact){from, until});
        from = until + sim_between(gap / 2, gap);
    }
}

static void copy_contacts(sim_end_plan *to, const sim_end_plan *from)
{
    to->contact_count = to->contact_capacity = from->contact_count;
    to->contacts = cw_resize(NULL, from->contact_count, sizeof *to->contacts);
    memcpy(to->contacts, from->contacts, from->contact_count * sizeof *to->contacts);
}

/* Every node indexes all of a plan, so after a while one long contact takes the place of the rest.
 */
static void draw_planned_contacts(const sim_wire_plan *wire, sim_end_plan *end, cw_duration length,
                                  cw_duration gap)
{
    draw_contacts(end, length, gap, sim_between(0, gap), 2 * CW_MINUTE);
    sim_add_contact(end, (cw_contact){3 * CW_MINUTE, SIM_HORIZON});
    for (cw_contact *each = end->contacts; each < end->contacts + end->contact_count; each++) {
        each->delay = wire->delay;
        if (sim_chance(30))
            each->rate = (uint64_t)sim_between((int64_t)wire->rate, 3 * (int64_t)wire->rate);
    }
}

/* Returns the least that any one contact or connection of the wire carries. */
static double draw_schedule(const sim_plan *plan, sim_wire_plan *wire)
{
    cw_duration length = sim_scale(400 * CW_MILLISECOND, 4 * CW_SECOND);
    cw_duration gap = sim_scale(200 * CW_MILLISECOND, 8 * CW_SECOND);
    bool scheduled = sim_chance(60);
    for (sim_end_plan *end = wire->ends; scheduled && end < wire->ends + 2; end++) {
        /* A node that does not know the time cannot keep a schedule. */
        if (plan->nodes[end->node].clock != SIM_CLOCK_RIGHT)
            continue;
        if (wire->ends[0].contact_count && sim_chance(70))
            copy_contacts(end, &wire->ends[0]);
        else if (plan->by_contact_plan)
            draw_planned_contacts(wire, end, length, gap);
        else
            draw_contacts(end, length, gap, sim_between(0, gap), SIM_HORIZON);
    }
    if (wire->tcpcl && !scheduled && sim_chance(40))
        wire->lifespan = length + 6 * wire->delay;
    return sim_goodput(wire) * sim_seconds(length);
}

/* The network */

static sim_wire_plan *draw_wire(sim_plan *plan, size_t one, size_t other, int64_t usual_rate)
{
    sim_wire_plan *wire = &plan->wires[plan->wire_count++];
    wire->tcpcl = sim_chance(50);
    wire->rate = (uint64_t)sim_scale(usual_rate / 2, usual_rate * 2);
    wire->delay = sim_scale(100, 40 * CW_MILLISECOND);
    wire->max_bundle_size = AMPLE;
    wire->lifespan = CW_NEVER;
    wire->pdu_size = sim_chance(60) ? 1472 : (unsigned)sim_between(256, 1472);
    wire->overhead = sim_chance(50) ? 0 : (unsigned)sim_between(8, 64);
    wire->repeat = 1;
    wire->ends[0] = (sim_end_plan){one, .queue = 16 << 20};
    wire->ends[1] = (sim_end_plan){other, .queue = 16 << 20};
    if (!wire->tcpcl && sim_chance(40))
        sim_draw_frames(plan, wire);
    return wire;
}

static void vary_wire(sim_wire_plan *wire)
{
    if (sim_chance(25))
        wire->max_bundle_size = (uint64_t)sim_scale(1400, 100000);
    wire->fixed_size |= sim_chance(20);
    if (sim_chance(20))
        wire->repeat = (unsigned)sim_between(2, 3);
    else if (sim_chance(15))
        wire->fec = (unsigned)sim_between(5, 50);
    for (sim_end_plan *end = wire->ends; end < wire->ends + 2; end++) {
        if (sim_chance(50))
            end->queue = (uint64_t)sim_scale(2000, 200000);
        if (sim_chance(25))
            end->bulk_share = (unsigned)sim_between(5, 50);
    }
}

static void draw_nodes(sim_plan *plan, size_t count)
{
    plan->node_count = count;
    for (sim_node_plan *node = plan->nodes; node < plan->nodes + count; node++) {
        node->domain = plan->kind == SIM_MESH ? (size_t)(node - plan->nodes) : 0;
        node->store = (cw_config_store){AMPLE, AMPLE};
        node->disk_latency = sim_scale(100, 20 * CW_MILLISECOND);
        if (sim_plan_has_backlog(plan))
            continue;
        node->store.always = sim_chance(15);
        node->reports = sim_chance(20);
        node->clock = plan->by_contact_plan || sim_chance(75) ? SIM_CLOCK_RIGHT
                      : sim_chance(65)                        ? SIM_CLOCK_UNSET
                                                              : SIM_CLOCK_UNTRUSTED;
        node->tight = plan->kind == SIM_TIGHT && sim_chance(70);
        if (node->tight)
            node->store.limit = (uint64_t)sim_scale(20000, 500000);
        if (node->tight && sim_chance(15))
            node->store.max_bundles = (uint64_t)sim_scale(10, 200);
    }
}

/* The last window stays open, so that every bundle has its chance. */
static void draw_windows(sim_node_plan *node)
{
    cw_time time = SIM_EPOCH;
    node->window_count = (size_t)sim_between(1, SIM_WINDOWS);
    for (cw_window *window = node->windows; window < node->windows + node->window_count; window++) {
        window->from = time + sim_scale(100 * CW_MILLISECOND, 10 * CW_SECOND);
        time = window->until = window->from + sim_scale(300 * CW_MILLISECOND, 5 * CW_SECOND);
    }
    node->windows[node->window_count - 1].until = SIM_EPOCH + SIM_HORIZON;
}

static bool keeps_time(const sim_plan *plan)
{
    for (size_t i = 0; i < plan->node_count; i++)
        if (plan->nodes[i].clock != SIM_CLOCK_RIGHT)
            return false;
    return true;
}

static bool are_joined(const sim_plan *plan, size_t one, size_t other)
{
    for (const sim_wire_plan *wire = plan->wires; wire < plan->wires + plan->wire_count; wire++)
        if (wire->ends[0].node == one && wire->ends[1].node == other)
            return true;
    return false;
}

/* A relay that checks bundles needs all of their fragments, so it must be on their only path. */
static void draw_security(sim_plan *plan)
{
    sim_security_plan *security = &plan->security;
    bool tree = plan->kind == SIM_TREE;
    if (!sim_chance(tree ? 40 : 10))
        return;
    security->kind = tree && sim_chance(50) ? SIM_ACROSS_BORDER : SIM_END_TO_END;
    security->border = (size_t)sim_between(0, (int64_t)plan->wire_count - 1);
    security->services[CW_SERVICE_INTEGRITY] = sim_chance(60);
    security->services[CW_SERVICE_CONFIDENTIALITY] =
        !security->services[CW_SERVICE_INTEGRITY] || sim_chance(50);
    security->wrap = sim_chance(25);
    security->relays_verify = tree && security->kind == SIM_END_TO_END && sim_chance(40);
    security->rotates = tree && sim_chance(40);
}

/* Wire i joins node i + 1 to its parent. Returns a payload size that fits every wire whole. */
static int64_t draw_network(sim_plan *plan)
{
    int64_t rate = sim_scale(100000, 2000000);
    draw_nodes(plan, (size_t)sim_between(plan->kind == SIM_MESH || plan->by_contact_plan ? 3 : 2,
                                         MOST_NODES));
    for (size_t i = 1; i < plan->node_count; i++)
        draw_wire(plan, sim_chance(60) ? i - 1 : (size_t)sim_between(0, (int64_t)i - 1), i, rate);
    for (int64_t extra = plan->kind == SIM_TIGHT ? 0 : sim_between(0, 3); extra > 0; extra--) {
        size_t high = (size_t)sim_between(1, (int64_t)plan->node_count - 1);
        size_t low = (size_t)sim_between(0, (int64_t)high - 1);
        /* A tree may have a second wire between neighbors, and a mesh has chords. */
        if (are_joined(plan, low, high) == (plan->kind == SIM_TREE))
            draw_wire(plan, low, high, rate);
    }

    for (size_t i = 0; plan->kind == SIM_MESH && keeps_time(plan) && i < plan->node_count; i++)
        if (sim_chance(60))
            draw_windows(&plan->nodes[i]);

    double fits = LARGEST_PAYLOAD;
    for (sim_wire_plan *wire = plan->wires; wire < plan->wires + plan->wire_count; wire++) {
        vary_wire(wire);
        double contact = draw_schedule(plan, wire);
        fits = CW_MIN(fits, CW_MIN(contact / 4, (double)wire->max_bundle_size));
    }
    draw_security(plan);
    return CW_MAX((int64_t)fits - HEADERS - (plan->security.kind ? SECURITY_BLOCKS : 0), 1);
}

/* Traffic */

static void draw_ends(const sim_plan *plan, sim_bundle_plan *bundle)
{
    bundle->to = (size_t)sim_between(plan->kind == SIM_TIGHT, (int64_t)plan->node_count - 1);
    bundle->from = (size_t)sim_between(0, (int64_t)plan->node_count - 1);
    bundle->service = (unsigned)sim_between(1, SIM_SERVICES);
    if (plan->kind != SIM_TIGHT)
        return;
    bundle->from = bundle->to;
    do
        bundle->from = plan->wires[bundle->from - 1].ends[0].node;
    while (bundle->from && sim_chance(70));
}

static void draw_bundle(const sim_plan *plan, sim_bundle_plan *bundle, int64_t fits)
{
    draw_ends(plan, bundle);
    bundle->at = sim_between(0, BUSY_TIME);
    bundle->priority = sim_chance(50) ? CW_PRIORITY_NORMAL : sim_between(0, CW_PRIORITIES - 1);
    bundle->lifetime = sim_chance(90) ? SIM_HORIZON : sim_scale(100, 60000) * CW_MILLISECOND;
    bundle->size = (size_t)sim_scale(sim_chance(50) ? 1 : 1000, LARGEST_PAYLOAD);
    if (sim_chance(15))
        bundle->flags |= CW_BUNDLE_REPORT_ANY;
    if (sim_chance(12)) {
        bundle->flags |= CW_BUNDLE_DO_NOT_FRAGMENT;
        bundle->hopeless = (int64_t)bundle->size > fits && sim_chance(50);
        if (!bundle->hopeless)
            bundle->size = CW_MIN(bundle->size, (size_t)fits);
    } else {
        bundle->dead_end = sim_chance(8);
    }
    /* What waits for good in a small store would keep larger bundles out for good. */
    if (plan->kind == SIM_TIGHT && (bundle->hopeless || bundle->dead_end))
        bundle->lifetime = CW_MIN(bundle->lifetime, 2 * CW_MINUTE);
    bundle->hurried = bundle->lifetime < SIM_HORIZON;
}

static void draw_traffic(sim_plan *plan, int64_t fits)
{
    plan->bundle_count = (size_t)sim_scale(4, 60);
    plan->bundles = cw_alloc(plan->bundle_count * sizeof *plan->bundles);
    for (size_t i = 0; i < plan->bundle_count; i++) {
        sim_bundle_plan *bundle = &plan->bundles[i];
        if (i && sim_chance(40)) { /* a burst */
            *bundle = bundle[-1];
            bundle->at += sim_scale(1, 10 * CW_MILLISECOND);
        } else {
            draw_bundle(plan, bundle, fits);
        }
        plan->calm = CW_MAX(plan->calm, bundle->at);
    }
}

/* A relay that joins fragments needs all of them, so it must be on their only path. */
static void draw_whole_bundles(sim_plan *plan)
{
    if (plan->kind != SIM_TREE || plan->wire_count >= plan->node_count || !sim_chance(30))
        return;
    sim_wire_plan *wire = &plan->wires[sim_between(0, (int64_t)plan->wire_count - 1)];
    wire->whole_bundles = true;
    double time = wire->lifespan == CW_NEVER ? 60 : sim_seconds(wire->lifespan - 6 * wire->delay);
    for (const sim_end_plan *end = wire->ends; end < wire->ends + 2; end++)
        for (size_t i = 0; i < end->contact_count; i++)
            time = CW_MIN(time, sim_seconds(end->contacts[i].until - end->contacts[i].from));
    double fits = CW_MIN(sim_goodput(wire) * time / 4, (double)wire->max_bundle_size);
    size_t payload = (size_t)CW_MAX(fits - HEADERS - SECURITY_BLOCKS, 1);
    for (sim_bundle_plan *it = plan->bundles; it < plan->bundles + plan->bundle_count; it++)
        it->size = it->hopeless ? it->size : CW_MIN(it->size, payload);
}

static void draw_faults(sim_plan *plan)
{
    plan->fault_count = sim_chance(15) ? 0 : (size_t)sim_scale(1, SIM_FAULTS);
    for (sim_fault_plan *fault = plan->faults; fault < plan->faults + plan->fault_count; fault++) {
        fault->kind = sim_between(0, SIM_FAULT_KINDS - 1);
        size_t targets = fault->kind < SIM_KILL ? plan->wire_count : plan->node_count;
        fault->target = (size_t)sim_between(0, (int64_t)targets - 1);

        if (fault->kind < SIM_KILL && plan->wires[fault->target].frames && sim_chance(40))
            fault->kind = SIM_NOISE;

        /* Faults do most harm just after a bundle has set out. */
        const sim_bundle_plan *bundle =
            &plan->bundles[sim_between(0, (int64_t)plan->bundle_count - 1)];
        if (fault->kind >= SIM_KILL && sim_chance(50))
            fault->target = sim_chance(50) ? bundle->from : bundle->to;
        fault->window.from = bundle->at + sim_scale(100, 10 * CW_SECOND);
        fault->window.until = fault->window.from + sim_scale(10 * CW_MILLISECOND, 10 * CW_SECOND);
        plan->calm = CW_MAX(plan->calm, fault->window.until);
    }
}

/* Backlogs */

static void draw_backlog(sim_plan *plan, double bytes, int64_t smallest, int64_t largest)
{
    size_t capacity = 0;
    while (bytes > 0) {
        plan->bundles =
            cw_grow(plan->bundles, &capacity, plan->bundle_count + 1, sizeof *plan->bundles);
        size_t size = (size_t)sim_scale(smallest, largest);
        plan->bundles[plan->bundle_count++] = (sim_bundle_plan){.to = plan->node_count - 1,
                                                                .service = 1,
                                                                .size = size,
                                                                .priority = CW_PRIORITY_NORMAL,
                                                                .lifetime = SIM_HORIZON};
        bytes -= (double)(size + FEW_HEADERS);
    }
}

static void draw_backlogged_path(sim_plan *plan)
{
    bool single = plan->kind == SIM_BACKLOG;
    cw_duration length = sim_between(CW_SECOND, 2 * CW_SECOND);
    cw_ticks first = 3 * CW_SECOND, last = first + (single ? 2 : 6) * MEASURED_CONTACTS * length;
    double first_hop = 0, contact = LARGEST_PAYLOAD;
    int64_t padded_pdu = 0;
    draw_nodes(plan, single ? 2 : (size_t)sim_between(3, 4));
    for (size_t i = 1; i < plan->node_count; i++) {
        sim_wire_plan *wire = draw_wire(plan, i - 1, i, 800000);
        sim_end_plan *end = &wire->ends[0];
        draw_contacts(end, length, single ? CW_SECOND : 2 * length, first + sim_between(0, length),
                      last);
        if (wire->fixed_size)
            padded_pdu = CW_MAX(padded_pdu, wire->pdu_size);
        contact = CW_MIN(contact, sim_goodput(wire) * sim_seconds(length));
        for (size_t each = 0; i == 1 && each < end->contact_count; each++)
            first_hop += sim_goodput(wire) *
                         sim_seconds(end->contacts[each].until - end->contacts[each].from);
    }
    plan->calm = last + 2 * length + CW_SECOND;

    /* A relay passes a bundle on only once it has all of it, so a chain has small ones. */
    int64_t most = (int64_t)(single ? 15 * contact : contact / 20);
    int64_t smallest = sim_scale(single ? 100 : 1000, most), largest = smallest;
    if (sim_chance(50))
        largest = sim_scale(smallest, most);

    /* The bound knows the padding after bundles that fit one PDU only if all are alike. */
    if (!single || largest > smallest)
        smallest = CW_MAX(smallest, padded_pdu);
    draw_backlog(plan, 1.1 * first_hop, smallest, CW_MAX(smallest, largest));
}

sim_plan sim_draw_plan(void)
{
    int64_t lot = sim_between(0, 99);
    sim_plan plan = {.kind = lot < 1    ? SIM_FADES
                             : lot < 22 ? SIM_TREE
                             : lot < 44 ? SIM_MESH
                             : lot < 64 ? SIM_PLANNED
                             : lot < 92 ? SIM_TIGHT
                             : lot < 98 ? SIM_BACKLOG
                                        : SIM_CHAIN};
    plan.by_contact_plan = plan.kind == SIM_PLANNED;
    plan.horizon = SIM_HORIZON;
    plan.patrol_interval = 100 * CW_MILLISECOND;
    plan.lateness = sim_chance(50) ? 0 : sim_scale(10, CW_MILLISECOND);
    if (plan.kind == SIM_FADES) {
        sim_draw_fades(&plan);
    } else if (sim_plan_has_backlog(&plan)) {
        draw_backlogged_path(&plan);
    } else {
        draw_traffic(&plan, draw_network(&plan));
        draw_faults(&plan);
        draw_whole_bundles(&plan);
    }
    return plan;
}
