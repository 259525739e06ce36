#include "tests/sim/fades.h"

#include <inttypes.h>

#include "tests/sim/frames.h"

enum {
    AMPLE = 1 << 30,
    HEADERS = 80,
    BUSY_SECONDS = 12,
};

#define MOST_OVERHEAD 1.35

static void draw_traffic(sim_plan *plan, int64_t smallest, int64_t largest, bool mixed)
{
    size_t capacity = 0;
    for (double bytes = (double)plan->wires[0].rate / 8 * BUSY_SECONDS; bytes > 0;) {
        plan->bundles =
            cw_grow(plan->bundles, &capacity, plan->bundle_count + 1, sizeof *plan->bundles);
        size_t size = (size_t)sim_scale(smallest, largest);
        plan->bundles[plan->bundle_count++] = (sim_bundle_plan){
            .at = mixed ? sim_between(0, 20 * CW_SECOND) : 0,
            .to = 1,
            .service = 1,
            .size = size,
            .priority = mixed ? sim_between(0, CW_PRIORITIES - 1) : CW_PRIORITY_NORMAL,
            .lifetime = SIM_HORIZON};
        bytes -= (double)(size + HEADERS);
    }
}

/* This is the manual's example, with bundles of one size. */
static void draw_example(sim_plan *plan, sim_wire_plan *wire)
{
    int64_t lot = sim_between(0, 19);
    int64_t size = lot < 6 ? 100 : lot < 12 ? 1000 : lot < 19 ? 100000 : 10000000;
    wire->rate = size < 100000 ? 200000 : size == 100000 ? 1000000 : 6000000;
    wire->fec = 25;
    wire->fade = (sim_fade_plan){500 * CW_MILLISECOND, .gap = 450 * CW_MILLISECOND,
                                 .period = 5 * CW_SECOND, .limits_overhead = true};
    draw_traffic(plan, size, size, false);
}

static void draw_contacts(sim_end_plan *end, uint64_t rate)
{
    end->contact_count = 100;
    end->contacts = cw_alloc(end->contact_count * sizeof *end->contacts);
    cw_time from = SIM_EPOCH;
    for (cw_contact *each = end->contacts; each < end->contacts + end->contact_count; each++) {
        each->from = from + sim_between(CW_SECOND, 3 * CW_SECOND);
        each->until = from = each->from + sim_between(3 * CW_SECOND, 8 * CW_SECOND);
        each->rate = sim_chance(50) ? 0 : (uint64_t)sim_scale((int64_t)rate, 3 * (int64_t)rate);
    }
}

static void draw_any(sim_plan *plan, sim_wire_plan *wire)
{
    sim_fade_plan *fade = &wire->fade;
    wire->rate = (uint64_t)sim_scale(200000, 600000);
    wire->pdu_size = (unsigned)sim_between(256, 1472);
    wire->fixed_size = sim_chance(20);
    if (sim_chance(50))
        sim_draw_frames(plan, wire);
    if (sim_chance(75))
        wire->fec = (unsigned)sim_between(20, 100);
    else
        wire->repeat = 2;
    fade->fade = sim_scale(20 * CW_MILLISECOND, 400 * CW_MILLISECOND);
    fade->period = 12 * fade->fade + CW_SECOND;
    fade->gap = sim_chance(25) ? 3 * fade->fade : fade->fade;
    fade->heartbeat = sim_scale(300 * CW_MILLISECOND, CW_SECOND);

    bool scheduled = sim_chance(60), mixed = sim_chance(40);
    if (scheduled)
        draw_contacts(&wire->ends[0], wire->rate);
    fade->overtaken = mixed;
    wire->ends[0].bulk_share = mixed && sim_chance(50) ? 20 : 0;
    int64_t smallest = sim_scale(300, 50000);
    draw_traffic(plan, smallest, sim_scale(smallest, 300000), mixed);
}

void sim_draw_fades(sim_plan *plan)
{
    plan->node_count = 2;
    for (size_t i = 0; i < plan->node_count; i++)
        plan->nodes[i] = (sim_node_plan){.store = {AMPLE, AMPLE}, .disk_latency = CW_MILLISECOND};
    sim_wire_plan *wire = &plan->wires[plan->wire_count++];
    *wire = (sim_wire_plan){{{0, .queue = 16 << 20}, {1, .queue = 16 << 20}},
                            .max_bundle_size = AMPLE,
                            .delay = sim_scale(100, 40 * CW_MILLISECOND),
                            .lifespan = CW_NEVER,
                            .pdu_size = 1472,
                            .repeat = 1};
    (sim_chance(40) ? draw_example : draw_any)(plan, wire);
    wire->fade.first_gap = sim_chance(20) ? 0 : sim_between(0, wire->fade.period);

    /* Repeats promise nothing to a bundle that meets a second gap. */
    if (!wire->fec)
        wire->fade.period = SIM_HORIZON;

    /* Heartbeats get the time to tell of the last losses. */
    plan->calm = wire->fade.gap > wire->fade.fade ? 3 * CW_MINUTE : 21 * CW_SECOND;
}

bool sim_fade_takes(const sim_fade_plan *fade, cw_window frame)
{
    return fade->gap && frame.until > fade->first_gap &&
           (frame.until - fade->first_gap) % fade->period < fade->gap + frame.until - frame.from;
}

void sim_check_fades(const sim_fade_plan *fade, const sim_fade_counts *counts)
{
    if (counts->returned && !fade->overtaken)
        sim_fail("efficiency: %" PRIu64 " bundles overran their contact", counts->returned);
    if (!counts->returned &&
        counts->counted_lost + counts->received != CW_MAX(counts->sent, counts->received))
        sim_fail("safety: %" PRIu64 " of %" PRIu64 " bundles arrived, and %" PRIu64
                 " are counted as lost",
                 counts->received, counts->sent, counts->counted_lost);
    if (fade->limits_overhead &&
        (double)counts->octets > MOST_OVERHEAD * (double)counts->uncoded_octets)
        sim_fail("efficiency: coding sends %.3f times the uncoded bytes",
                 (double)counts->octets / (double)counts->uncoded_octets);
}
