#include "tests/sim/faults.h"

static void change_wire(sim_fault *fault, sim_wire *wire, int sign)
{
    sim_fault_kind kind = fault->plan->kind;
    sim_trace(wire->ends[0]->name, "--- %s %s", sim_fault_names[kind],
              sign > 0 ? "begins" : "ends");
    wire->faults[kind] += sign;
    for (size_t i = 0; i < CW_COUNT(wire->ends); i++) {
        sim_link *link = wire->ends[i];
        sim_node *node = &fault->nodes[link->machine->index];
        if (kind == SIM_FLAP_ROUTES)
            node->router.flaps[link->peer->machine->index] += sign;
        else if (kind == SIM_OUTAGE && sign > 0)
            link->type->interrupt(link);
        else if (kind == SIM_RELOAD && i == (sign > 0))
            sim_node_reload(node, link);
        else if (kind == SIM_DISABLE && fault->plan->window.from % 3 != (cw_ticks)i)
            sim_node_disable(node, link, sign);
    }
    for (size_t i = 0; kind == SIM_FLAP_ROUTES && i < CW_COUNT(wire->ends); i++)
        sim_router_refresh(&fault->nodes[wire->ends[i]->machine->index].router);
}

/* The daemon has an alarm for steps, so the forwarder hears of one at once. */
static void set_clock(sim_node *node, cw_duration error)
{
    sim_machine *machine = &node->machine;
    machine->clock_error = error;
    sim_trace(machine->name, "has a clock that is off by %.3f s", sim_seconds(error));
    if (machine->process != SIM_STOPPED)
        sim_machine_forwarder(machine);
    sim_router_refresh(&node->router);
}

static void begin_on_node(sim_fault *fault, sim_node *node)
{
    sim_machine *machine = &node->machine;
    switch (fault->plan->kind) {
    case SIM_KILL:
    case SIM_CUT_POWER:
        sim_node_crash(node);
        break;
    case SIM_RESTART:
        sim_node_stop(node);
        break;
    case SIM_SLOW_DISK:
        node->store.slowness = sim_scale(50 * CW_MILLISECOND, 3 * CW_SECOND);
        break;
    case SIM_FULL_DISK:
        node->store.disk_size = node->store.bytes + (uint64_t)sim_scale(1, 100000);
        break;
    case SIM_STEP_CLOCK:
        fault->step = sim_scale(50 * CW_MILLISECOND, 1000 * CW_DAY) * (sim_chance(50) ? 1 : -1);
        if (machine->plan->clock != SIM_CLOCK_UNSET)
            set_clock(node, machine->clock_error + fault->step);
        break;
    case SIM_SET_CLOCK:
        if (machine->plan->clock == SIM_CLOCK_UNSET)
            set_clock(node, 0);
        break;
    default:
        break;
    }
}

static void end_on_node(const sim_fault *fault, sim_node *node)
{
    sim_machine *machine = &node->machine;
    sim_fault_kind kind = fault->plan->kind;
    if (kind == SIM_STEP_CLOCK && machine->plan->clock != SIM_CLOCK_UNSET)
        set_clock(node, machine->clock_error - fault->step);
    if (kind == SIM_CUT_POWER)
        sim_machine_boot(machine);
    if (!node->faults[SIM_SLOW_DISK])
        node->store.slowness = 0;
    if (!node->faults[SIM_FULL_DISK])
        node->store.disk_size = UINT64_MAX;
}

static void change_node(sim_fault *fault, sim_node *node, int sign)
{
    sim_fault_kind kind = fault->plan->kind;
    sim_trace(node->machine.name, "--- %s %s", sim_fault_names[kind], sign > 0 ? "begins" : "ends");
    node->faults[kind] += sign;
    if (sign > 0)
        begin_on_node(fault, node);
    else
        end_on_node(fault, node);
    sim_node_refresh(node);
}

static void on_time(sim_timer *timer)
{
    sim_fault *fault = CW_CONTAINER(timer, sim_fault, timer);
    const sim_fault_plan *plan = fault->plan;
    fault->in_force = !fault->in_force;
    if (fault->in_force)
        sim_timer_set(timer, plan->window.until);
    if (plan->kind < SIM_KILL)
        change_wire(fault, &fault->wires[plan->target], fault->in_force ? 1 : -1);
    else
        change_node(fault, &fault->nodes[plan->target], fault->in_force ? 1 : -1);
}

void sim_fault_start(sim_fault *fault, const sim_fault_plan *plan, sim_node *nodes, sim_wire *wires)
{
    *fault = (sim_fault){{.ring = on_time}, plan, nodes, wires};
    sim_timer_set(&fault->timer, plan->window.from);
}
