#include "tests/sim/week.h"

#define WEEK (7 * CW_DAY)

/* Contacts begin and end on this grid, which keeps the time-expanded graph small. */
#define GRID (5 * CW_MINUTE)

/* A bundle has to arrive only if it could do so with each contact shorter by this. */
#define MARGIN (2 * CW_MINUTE)

enum {
    EARTH = 0,
    STATIONS = 3,
    SATELLITES = 8,
    MOON = 1 + STATIONS + SATELLITES,
    RELAYS = 2,
    LANDERS = 6,
    MARS = MOON + 1 + RELAYS + LANDERS,

    AMPLE = 1 << 30,
    LIGHT_BUNDLES = 1000,
};

/* The rates are far below real ones, so that a week under overload has few enough frames. */
typedef struct passes {
    int64_t rate;
    cw_duration delay, length, period;
    int percent; /* of the orbits have a pass */
} passes;

static const passes low_orbit = {1200, 5 * CW_MILLISECOND, 10 * CW_MINUTE, 95 * CW_MINUTE, 25};
static const passes crosslink = {600, 10 * CW_MILLISECOND, 15 * CW_MINUTE, 190 * CW_MINUTE, 50};
static const passes surface = {600, 20 * CW_MILLISECOND, 15 * CW_MINUTE, 2 * CW_HOUR, 35};
static const passes in_orbit = {1200, 50 * CW_MILLISECOND, 30 * CW_MINUTE, 3 * CW_HOUR, 70};
static const passes to_moon = {1200, 1300 * CW_MILLISECOND, 4 * CW_HOUR, 12 * CW_HOUR, 100};
static const passes to_mars = {800, 12 * CW_MINUTE, 6 * CW_HOUR, CW_DAY, 100};

static sim_wire_plan *add_wire(sim_plan *plan, size_t one, size_t other)
{
    sim_wire_plan *wire = &plan->wires[plan->wire_count++];
    *wire = (sim_wire_plan){{{one, .queue = 16 << 20}, {other, .queue = 16 << 20}},
                            .max_bundle_size = AMPLE,
                            .lifespan = CW_NEVER,
                            .pdu_size = 1472,
                            .repeat = 1};
    return wire;
}

static void add_passes(sim_plan *plan, size_t one, size_t other, const passes *kind)
{
    sim_wire_plan *wire = add_wire(plan, one, other);
    wire->rate = (uint64_t)sim_between(kind->rate / 2, kind->rate * 3 / 2);
    wire->delay = kind->delay;
    for (cw_ticks from = GRID + sim_between(0, kind->period / GRID) * GRID; from < WEEK;
         from += kind->period) {
        cw_contact pass = {from, from + kind->length + sim_between(0, 1) * GRID, 0, kind->delay};
        if (!sim_chance(kind->percent) && (from + kind->period < WEEK || wire->ends[0].contacts))
            continue;
        sim_add_contact(&wire->ends[0], pass);
        sim_add_contact(&wire->ends[1], pass);
    }
}

static void draw_earth(sim_plan *plan)
{
    size_t first_satellite = EARTH + 1 + STATIONS;
    for (size_t station = EARTH + 1; station < first_satellite; station++) {
        sim_wire_plan *ground = add_wire(plan, EARTH, station);
        ground->tcpcl = true;
        ground->rate = 1000000;
        ground->delay = 20 * CW_MILLISECOND;
        for (size_t satellite = first_satellite; satellite < MOON; satellite++)
            add_passes(plan, station, satellite, &low_orbit);
    }
    for (size_t satellite = first_satellite; satellite + 1 < MOON; satellite++)
        add_passes(plan, satellite, satellite + 1, &crosslink);
}

static void draw_body(sim_plan *plan, size_t gateway, const passes *trunk)
{
    size_t first_lander = gateway + 1 + RELAYS;
    add_passes(plan, EARTH, gateway, trunk);
    add_passes(plan, gateway + 1, gateway + 2, &in_orbit);
    for (size_t orbiter = gateway; orbiter < first_lander; orbiter++) {
        if (orbiter != gateway)
            add_passes(plan, gateway, orbiter, &in_orbit);
        for (size_t lander = first_lander; lander < first_lander + LANDERS; lander++)
            if (orbiter != gateway || sim_chance(50))
                add_passes(plan, orbiter, lander, &surface);
    }
}

/* Returns when the first contact of this end would bring across a bundle that is ready. */
static cw_ticks cross(const sim_wire_plan *wire, const sim_end_plan *end, cw_ticks ready,
                      size_t size)
{
    cw_duration sending = (cw_duration)(1.1 * (double)(size + 200) / sim_goodput(wire) * CW_SECOND);
    for (const cw_contact *each = end->contacts; each < end->contacts + end->contact_count;
         each++) {
        cw_ticks left = CW_MAX(ready, each->from - SIM_EPOCH) + sending + MARGIN;
        if (left <= each->until - SIM_EPOCH)
            return left + wire->delay;
    }
    return end->contacts ? CW_NEVER : ready + sending + CW_SECOND;
}

/* This knows every domain's contacts, and shares no code with the product's search. */
static cw_ticks earliest_arrival(const sim_plan *plan, const sim_bundle_plan *bundle)
{
    cw_ticks arrivals[SIM_NODES];
    for (size_t node = 0; node < SIM_NODES; node++)
        arrivals[node] = node == bundle->from ? bundle->at : CW_NEVER;
    for (bool improved = true; improved;) {
        improved = false;
        for (size_t i = 0; i < 2 * plan->wire_count; i++) {
            const sim_wire_plan *wire = &plan->wires[i / 2];
            cw_ticks ready = arrivals[wire->ends[i % 2].node];
            cw_ticks *best = &arrivals[wire->ends[!(i % 2)].node];
            cw_ticks arrival =
                ready < *best ? cross(wire, &wire->ends[i % 2], ready, bundle->size) : CW_NEVER;
            improved |= arrival < *best;
            *best = CW_MIN(*best, arrival);
        }
    }
    return arrivals[bundle->to];
}

static void draw_light_traffic(sim_plan *plan)
{
    plan->bundle_count = LIGHT_BUNDLES;
    plan->bundles = cw_resize(NULL, LIGHT_BUNDLES, sizeof *plan->bundles);
    for (sim_bundle_plan *it = plan->bundles; it < plan->bundles + LIGHT_BUNDLES; it++) {
        *it = (sim_bundle_plan){sim_between(CW_SECOND, WEEK - CW_HOUR),
                                (size_t)sim_between(0, SIM_NODES - 1),
                                (size_t)sim_between(0, SIM_NODES - 1),
                                1,
                                .size = (size_t)sim_scale(20, 500),
                                .priority = sim_between(0, CW_PRIORITIES - 1),
                                .lifetime = sim_scale(120, 5000) * CW_MINUTE};
        it->hurried = earliest_arrival(plan, it) > CW_MIN(it->at + it->lifetime, plan->calm);
    }
}

/* Landers and satellites have unequal backlogs, many of them more than their own passes carry. */
static void draw_overload(sim_plan *plan)
{
    size_t capacity = 0;
    for (size_t node = EARTH + 1 + STATIONS; node < SIM_NODES; node++) {
        if (node >= MOON && node - plan->nodes[node].domain <= RELAYS)
            continue;
        for (int64_t bytes = sim_scale(500000, 6000000); bytes > 0;) {
            size_t size = (size_t)sim_scale(2000, 200000);
            plan->bundles =
                cw_grow(plan->bundles, &capacity, plan->bundle_count + 1, sizeof *plan->bundles);
            plan->bundles[plan->bundle_count++] = (sim_bundle_plan){
                CW_SECOND,           node, EARTH, 1, .size = size, .priority = CW_PRIORITY_NORMAL,
                .lifetime = 4 * WEEK};
            bytes -= (int64_t)size;
        }
    }
}

sim_plan sim_draw_week(bool busy)
{
    sim_plan plan = {busy ? SIM_BUSY_WEEK : SIM_QUIET_WEEK,
                     .node_count = SIM_NODES,
                     .by_contact_plan = true,
                     .horizon = WEEK + CW_HOUR,
                     .patrol_interval = CW_MINUTE,
                     .calm = WEEK};
    for (size_t node = 0; node < SIM_NODES; node++)
        plan.nodes[node] = (sim_node_plan){node < MOON   ? EARTH
                                           : node < MARS ? MOON
                                                         : MARS,
                                           {AMPLE, AMPLE},
                                           .disk_latency = 5 * CW_MILLISECOND};
    draw_earth(&plan);
    draw_body(&plan, MOON, &to_moon);
    draw_body(&plan, MARS, &to_mars);
    if (busy)
        draw_overload(&plan);
    else
        draw_light_traffic(&plan);
    return plan;
}
