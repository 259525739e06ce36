#include "tests/sim/run.h"

#include "tests/sim/btpu_link.h"
#include "tests/sim/capacity.h"
#include "tests/sim/draw.h"
#include "tests/sim/faults.h"
#include "tests/sim/patrol.h"
#include "tests/sim/tcpcl_link.h"
#include "tests/sim/week.h"

#define LEAST_EFFICIENCY_OF_A_LINK 0.97
#define LEAST_EFFICIENCY_OF_A_NETWORK 0.90

/* A contact holds only a whole number of frames, and the forecast for KISS has a margin. */
#define LEAST_EFFICIENCY_OF_FRAMES 0.95

/* More would show a fault of the model. The bound is only near for bundles of mixed sizes. */
#define MOST_EFFICIENCY 1.02

typedef struct network {
    sim_plan plan;
    sim_node nodes[SIM_NODES];
    sim_wire wires[SIM_WIRES];
    sim_fault faults[SIM_FAULTS];
    sim_sender *senders;
    sim_timer patrol;
    bool over;
} network;

static void lay_wire(network *it, size_t index)
{
    sim_wire *wire = &it->wires[index];
    wire->plan = &it->plan.wires[index];
    for (size_t end = 0; end < CW_COUNT(wire->ends); end++) {
        sim_node *node = &it->nodes[wire->plan->ends[end].node];
        node->links[node->link_count++] =
            (wire->plan->tcpcl ? sim_tcpcl_link_new : sim_btpu_link_new)(wire, end, &node->machine);
    }
    wire->ends[0]->peer = wire->ends[1];
    wire->ends[1]->peer = wire->ends[0];
}

static network *present;

static void report_nodes(void)
{
    for (size_t i = 0; i < present->plan.node_count; i++)
        sim_patrol_report(&present->nodes[i]);
}

/* Fragments of a lost bundle keep their room for half of their life, and several do so in turn. */
static bool is_behind_lost_fragments(const sim_store *store)
{
    cw_time now = cw_forwarder_now(sim_machine_forwarder(store->machine));
    CW_LIST_EACH(row, &store->rows, sim_row, node) {
        sim_piece piece = sim_identify(cw_buffer_span(row->bytes));
        if (piece.is_fragment && piece.record && piece.record->excuse &&
            piece.record->plan->to == store->machine->index &&
            now - row->row.arrived <= row->row.expires - now)
            return store->machine->plan->tight;
    }
    return false;
}

/* Such a destination refuses the fragments of other lost bundles, which then stay in a relay. */
static bool relays_lost_fragments(const network *it, const sim_store *store)
{
    CW_LIST_EACH(row, &store->rows, sim_row, node) {
        sim_piece piece = sim_identify(cw_buffer_span(row->bytes));
        if (piece.is_fragment && piece.record && piece.record->excuse &&
            is_behind_lost_fragments(&it->nodes[piece.record->plan->to].store))
            return store->machine->plan->tight;
    }
    return false;
}

/* Small stores are only in trees whose traffic leads away from the root. */
static bool is_blocked_by_lost_fragments(const network *it, const sim_bundle_plan *bundle)
{
    bool blocked = is_behind_lost_fragments(&it->nodes[bundle->to].store);
    for (size_t node = bundle->to; it->plan.kind == SIM_TIGHT && node != bundle->from;) {
        node = it->plan.wires[node - 1].ends[0].node;
        blocked |= relays_lost_fragments(it, &it->nodes[node].store);
    }
    return blocked;
}

static void judge_stall(const network *it)
{
    for (size_t number = 0; number < it->plan.bundle_count; number++) {
        sim_record *record = sim_record_at(number);
        if (!sim_must_arrive(record))
            continue;
        if (!is_blocked_by_lost_fragments(it, record->plan))
            sim_fail("liveness: #%zu has a path and time to live, and never arrives", number);
        sim_excuse(record, "the fragments of lost bundles have filled a store on its path");
    }
}

static void on_patrol(sim_timer *timer)
{
    network *it = CW_CONTAINER(timer, network, patrol);
    for (size_t i = 0; i < it->plan.node_count; i++)
        sim_patrol(&it->nodes[i]);
    it->over = sim_now > it->plan.calm && (sim_plan_has_backlog(&it->plan) || sim_all_settled());
    if (!it->over && sim_now > it->plan.horizon - CW_MINUTE)
        judge_stall(it);
    if (!it->over)
        sim_timer_set(timer, sim_now + it->plan.patrol_interval);
}

static void set_up(network *it)
{
    const sim_plan *plan = &it->plan;
    sim_observer_open(plan);
    for (size_t i = 0; i < plan->node_count; i++) {
        sim_node_init(&it->nodes[i], plan, i);
        for (size_t other = 0; other < plan->node_count; other++)
            it->nodes[i].router.all[other] = &it->nodes[other].router;
    }
    for (size_t i = 0; i < plan->wire_count; i++)
        lay_wire(it, i);
    for (size_t i = 0; i < plan->node_count; i++)
        sim_node_refresh(&it->nodes[i]);
    for (size_t i = 0; i < plan->fault_count; i++)
        sim_fault_start(&it->faults[i], &plan->faults[i], it->nodes, it->wires);
    it->senders = cw_resize(NULL, plan->bundle_count, sizeof *it->senders);
    for (size_t i = 0; i < plan->bundle_count; i++)
        sim_sender_start(&it->senders[i], &it->nodes[plan->bundles[i].from].machine, plan,
                         sim_record_at(i));
    it->patrol.ring = on_patrol;
    sim_timer_set(&it->patrol, 0);
}

static void stop_all(network *it)
{
    const sim_store *stores[SIM_NODES];
    cw_ticks began = sim_now;
    for (size_t i = 0; i < it->plan.node_count; i++) {
        it->nodes[i].retired = true;
        sim_node_stop(&it->nodes[i]);
        stores[i] = &it->nodes[i].store;
    }
    while (sim_step())
        if (sim_now > began + CW_HOUR)
            sim_fail("liveness: the network does not come to rest");
    for (size_t i = 0; i < it->plan.node_count; i++)
        if (it->nodes[i].machine.process != SIM_STOPPED)
            sim_fail("liveness: %s never stops", sim_node_name(i));
    sim_observe_end(stores, it->plan.node_count);
}

static void tear_down(network *it)
{
    for (size_t i = 0; i < it->plan.wire_count; i++) {
        sim_link_free(it->wires[i].ends[0]);
        sim_link_free(it->wires[i].ends[1]);
    }
    for (size_t i = 0; i < it->plan.node_count; i++) {
        sim_store_free(&it->nodes[i].store);
        free(it->nodes[i].contacts);
        cw_buffer_release(it->nodes[i].router.snapshot);
    }
    sim_observer_close();
    sim_plan_free(&it->plan);
    free(it->senders);
    free(it);
}

static double check_efficiency(const sim_plan *plan)
{
    double efficiency = sim_efficiency(plan);
    double least = plan->kind != SIM_BACKLOG ? LEAST_EFFICIENCY_OF_A_NETWORK
                   : plan->wires[0].frames   ? LEAST_EFFICIENCY_OF_FRAMES
                                             : LEAST_EFFICIENCY_OF_A_LINK;
    sim_trace("", "%.2f%% of the maximum flow has arrived", 100 * efficiency);
    if (efficiency < least || efficiency > MOST_EFFICIENCY)
        sim_fail("efficiency: a %s carries %.2f%% of its maximum flow", sim_kind_names[plan->kind],
                 100 * efficiency);
    return efficiency;
}

sim_result sim_run(uint64_t seed, bool week)
{
    sim_world_open(seed);
    network *it = present = CW_NEW(network);
    sim_last_words = report_nodes;
    it->plan = week ? sim_draw_week(seed % 2 == 0) : sim_draw_plan();
    if (sim_tracing)
        sim_plan_print(&it->plan);
    set_up(it);
    while (!it->over)
        sim_step();

    sim_result result = {it->plan.kind, it->plan.bundle_count};
    if (sim_plan_has_backlog(&it->plan))
        result.efficiency = check_efficiency(&it->plan);
    for (size_t i = 0; i < it->plan.bundle_count; i++)
        result.delivered += sim_record_at(i)->delivered;
    if (it->plan.kind == SIM_FADES)
        sim_btpu_link_check_fades(it->wires[0].ends[0]);
    stop_all(it);
    tear_down(it);
    sim_world_close();
    return result;
}
