#include "tests/sim/machine.h"

static void work(sim_timer *timer)
{
    sim_machine *machine = CW_CONTAINER(timer, sim_machine, work);
    cw_ticks due = cw_forwarder_work(sim_machine_forwarder(machine));
    if (cw_forwarder_has_stopped(&machine->forwarder)) {
        machine->stopped(machine);
    } else if (due != CW_NEVER) {
        cw_ticks when = due == CW_ALWAYS ? sim_now : due + machine->booted_at;
        sim_timer_hasten(timer, when + sim_between(0, machine->lateness));
    }
}

void sim_machine_init(sim_machine *machine, const sim_plan *plan, size_t index)
{
    *machine = (sim_machine){index, sim_node_name(index), &plan->nodes[index], plan->lateness,
                             .work.ring = work};
    if (machine->plan->clock == SIM_CLOCK_UNTRUSTED)
        machine->clock_error = sim_between(-9000, 9000) * CW_DAY;
    sim_machine_boot(machine);
}

void sim_machine_boot(sim_machine *machine)
{
    machine->boot++;
    machine->booted_at = sim_now - sim_between(5 * CW_SECOND, 6 * CW_SECOND);
    if (machine->plan->clock == SIM_CLOCK_UNSET)
        machine->clock_error = -SIM_EPOCH - machine->booted_at;
}

cw_instant sim_machine_clocks(const sim_machine *machine)
{
    return (cw_instant){SIM_EPOCH + sim_now + machine->clock_error, sim_now - machine->booted_at};
}

bool sim_machine_trusts_clock(const sim_machine *machine)
{
    return machine->plan->clock != SIM_CLOCK_UNTRUSTED && machine->clock_error > -SIM_EPOCH / 2;
}

cw_forwarder *sim_machine_forwarder(sim_machine *machine)
{
    cw_forwarder_set_time(&machine->forwarder, sim_machine_clocks(machine));
    return &machine->forwarder;
}

void sim_machine_wake(void *machine)
{
    sim_machine *self = machine;
    if (self->process != SIM_CRASHING)
        sim_timer_hasten(&self->work, sim_now + sim_between(0, self->lateness));
}
