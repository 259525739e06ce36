#include "tests/sim/apps.h"

static void on_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    sim_sender *sender = CW_CONTAINER(receipt, sim_sender, receipt);
    (void)cause;
    cw_source_forget(&sender->source);
    if (verdict != CW_RECEIPT_SAFE)
        sim_excuse(sender->record, "its sender was told that it failed");
}

/* It has no second bundle to hold back. */
static void hold(cw_source *source, bool held)
{
    (void)source, (void)held;
}

static void send_bundle(sim_timer *timer)
{
    sim_sender *sender = CW_CONTAINER(timer, sim_sender, timer);
    sim_machine *machine = sender->machine;
    const sim_bundle_plan *wanted = sender->record->plan;
    if (machine->process != SIM_RUNNING) {
        sim_timer_set(timer, sim_now + sim_between(1, CW_SECOND));
        return;
    }
    cw_forwarder *forwarder = sim_machine_forwarder(machine);
    cw_eid source = sim_eid(machine->index, 1), destination = sim_destination(wanted);
    cw_bundle_plan plan = cw_origin_plan(forwarder, &source, &destination, wanted->lifetime);
    plan.priority = wanted->priority;
    plan.flags = wanted->flags;
    /* Reports lead back up a tight tree, where two full stores could wait for each other. */
    if (sender->plan->kind != SIM_TIGHT)
        plan.report_to = source;

    cw_buffer *bytes = cw_bundle_build(&plan, sim_payload(sender->plan, wanted));
    sim_observe_created(machine, sender->record, cw_buffer_span(bytes));
    cw_admit_created(forwarder, bytes, &sender->source, &sender->receipt);
}

void sim_sender_start(sim_sender *sender, sim_machine *machine, const sim_plan *plan,
                      sim_record *record)
{
    *sender = (sim_sender){{.ring = send_bundle}, machine, plan, record, {.hold = hold},
                           {.settle = on_settled}};
    sim_timer_set(&sender->timer, record->plan->at);
}

/* It acknowledges what it took on its last turn, so a crash can come between the two. */
static void receive(sim_timer *timer)
{
    sim_receiver *receiver = CW_CONTAINER(timer, sim_receiver, timer);
    cw_forwarder *forwarder = sim_machine_forwarder(receiver->machine);
    while (receiver->inbox.unacknowledged_count)
        cw_inbox_acknowledge(forwarder, &receiver->inbox);
    for (const cw_held *held; (held = cw_inbox_take(forwarder, &receiver->inbox));) {
        sim_observe_delivered(receiver->machine, &receiver->eid, cw_buffer_span(held->bytes),
                              receiver->epoch);
        sim_timer_hasten(timer, sim_now + CW_MILLISECOND);
    }
}

static void wake(cw_egress *egress)
{
    sim_receiver *receiver = CW_CONTAINER(egress, sim_receiver, inbox.endpoint.egress);
    if (receiver->open)
        sim_timer_hasten(&receiver->timer, sim_now + CW_MILLISECOND);
}

void sim_receiver_set(sim_receiver *receiver, bool open)
{
    if (open == receiver->open)
        return;
    cw_forwarder *forwarder = sim_machine_forwarder(receiver->machine);
    receiver->open = open;
    receiver->timer.ring = receive;
    if (open) {
        receiver->epoch++;
        cw_inbox_open(forwarder, &receiver->inbox, &receiver->eid, wake);
    } else {
        cw_inbox_close(forwarder, &receiver->inbox);
        sim_timer_stop(&receiver->timer);
    }
}
