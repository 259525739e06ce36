#include "tests/sim/node.h"

#include <inttypes.h>

static void on_drop(cw_ledger *ledger, const cw_loss *loss)
{
    sim_observe_drop(&CW_CONTAINER(ledger, sim_node, machine.forwarder.ledger)->store, loss);
}

static cw_adjacency_settings settings_of(const sim_node *node, const sim_link *link)
{
    return (cw_adjacency_settings){
        .name = link->name,
        .neighbor = sim_eid(link->peer->machine->index, 0),
        .sends = true,
        .disabled = link->disabled > 0,
        .border = sim_is_border(node->router.plan, link->wire->plan),
        .whole_bundles = link->wire->plan->whole_bundles,
        .rate = link->wire->plan->rate,
        .queue = link->plan->queue,
        .bulk_share = link->plan->bulk_share,
        .contacts = link->plan->contacts,
        .contact_count = link->plan->contact_count,
    };
}

static void announce_links(sim_node *node)
{
    cw_adjacency *adjacencies[SIM_WIRES];
    for (size_t i = 0; i < node->link_count; i++)
        adjacencies[i] = &node->links[i]->adjacency;
    cw_links_set(sim_machine_forwarder(&node->machine), adjacencies, node->link_count);
}

static void open_link(sim_node *node, sim_link *link)
{
    cw_adjacency_settings settings = settings_of(node, link);
    cw_adjacency_init(&link->adjacency, &settings, sim_machine_clocks(&node->machine).wall);
    sim_link_open(link);
}

static void start(sim_node *node)
{
    sim_machine *machine = &node->machine;
    cw_forwarder_settings settings = {
        .node = sim_eid(machine->index, 0),
        .max_bundle_size = 256 << 20,
        .clock_untrusted = machine->plan->clock == SIM_CLOCK_UNTRUSTED,
        .store = machine->plan->store,
        .security = {node->security.rules, node->security.rule_count},
        .reports_per_second = machine->plan->reports ? 100 : 0,
        .plan = node->contacts,
        .plan_count = node->contact_count,
    };
    cw_forwarder_host host = {machine, sim_machine_wake, sim_link_done,
                              sim_store_storage(&node->store), sim_security_random};
    sim_security_rotate(&node->security);
    sim_trace(machine->name, "starts with %zu stored bundles", node->store.by_id.count);
    machine->process = SIM_RUNNING;
    sim_router_open(&node->router);
    cw_forwarder_init(&machine->forwarder, &settings, &host, node->router.fib,
                      (uint64_t)sim_between(0, INT64_MAX - 1));
    cw_nonces_start(&machine->forwarder.nonces, ++node->security.iv_run);
    machine->forwarder.ledger.on_drop = on_drop;
    sim_observe_start(&node->store);
    sim_store_restore(&node->store);
    for (size_t i = 0; i < node->link_count; i++)
        open_link(node, node->links[i]);
    announce_links(node);
    sim_router_start(&node->router);
}

static void set_receivers(sim_node *node, bool open)
{
    for (size_t i = 0; i < SIM_SERVICES; i++)
        sim_receiver_set(&node->receivers[i], open);
}

void sim_node_refresh(sim_node *node)
{
    const int *faults = node->faults;
    if (node->machine.process == SIM_STOPPED && !node->retired && !faults[SIM_KILL] &&
        !faults[SIM_CUT_POWER] && !faults[SIM_RESTART])
        start(node);
    if (node->machine.process == SIM_RUNNING)
        set_receivers(node, !faults[SIM_NO_RECEIVER]);
}

static void check_ledger(const sim_machine *machine)
{
    const cw_ledger *ledger = &machine->forwarder.ledger;
    uint64_t in = ledger->received + ledger->created + ledger->reassembled + ledger->restored;
    uint64_t out = ledger->forwarded + ledger->delivered + ledger->held;
    for (cw_drop drop = 0; drop < CW_DROPS; drop++)
        out += ledger->dropped[drop];
    if (in != out)
        sim_fail("safety: the ledger of %s has %" PRIu64 " bundles in and %" PRIu64 " out",
                 machine->name, in, out);
}

static void end_process(sim_node *node)
{
    sim_machine *machine = &node->machine;
    check_ledger(machine);
    cw_forwarder_free(&machine->forwarder);
    sim_router_close(&node->router);
    sim_timer_stop(&machine->work);
    machine->process = SIM_STOPPED;
}

static void on_stopped(sim_machine *machine)
{
    sim_node *node = CW_CONTAINER(machine, sim_node, machine);
    uint64_t held = machine->forwarder.ledger.held;
    sim_trace(machine->name, "has stopped");
    if (held != node->store.by_id.count)
        sim_fail("safety: %s stops with %" PRIu64 " bundles, and its store has %zu", machine->name,
                 held, node->store.by_id.count);
    end_process(node);
    sim_node_refresh(node);
}

static void shut_down(sim_node *node, sim_process process)
{
    bool was_running = node->machine.process == SIM_RUNNING;
    cw_forwarder *forwarder = sim_machine_forwarder(&node->machine);
    node->machine.process = process;
    if (!was_running)
        return;
    sim_router_stop(&node->router);
    cw_forwarder_stop(forwarder);
    for (size_t i = 0; i < node->link_count; i++)
        cw_links_close(forwarder, &node->links[i]->adjacency);
    set_receivers(node, false);
}

void sim_node_stop(sim_node *node)
{
    if (node->machine.process == SIM_RUNNING)
        shut_down(node, SIM_STOPPING);
}

/* The forwarder is shut down only to free it. It gets no further turn, so it saves nothing. */
void sim_node_crash(sim_node *node)
{
    if (node->machine.process == SIM_STOPPED)
        return;
    shut_down(node, SIM_CRASHING);
    sim_store_crash(&node->store);
    end_process(node);
}

void sim_node_reload(sim_node *node, sim_link *link)
{
    if (node->machine.process != SIM_RUNNING)
        return;
    cw_forwarder *forwarder = sim_machine_forwarder(&node->machine);
    sim_security_rotate(&node->security);
    cw_forwarder_configure(forwarder, &forwarder->settings);
    if (sim_chance(50)) {
        cw_adjacency_settings settings = settings_of(node, link);
        settings.queue = (uint64_t)sim_scale(2000, (int64_t)settings.queue);
        settings.bulk_share = (unsigned)sim_between(0, 50);
        cw_adjacency_configure(&link->adjacency, &settings);
    } else {
        cw_links_close(forwarder, &link->adjacency);
        cw_links_set(forwarder, NULL, 0);
        open_link(node, link);
    }
    announce_links(node);
    sim_router_refresh(&node->router);
}

void sim_node_disable(sim_node *node, sim_link *link, int sign)
{
    link->disabled += sign;
    if (node->machine.process != SIM_RUNNING)
        return;
    cw_adjacency_settings settings = link->adjacency.settings;
    settings.disabled = link->disabled > 0;
    cw_adjacency_configure(&link->adjacency, &settings);
    announce_links(node);
    sim_router_refresh(&node->router);
}

void sim_node_init(sim_node *node, const sim_plan *plan, size_t index)
{
    sim_machine *machine = &node->machine;
    sim_machine_init(machine, plan, index);
    machine->stopped = on_stopped;
    sim_store_init(&node->store, machine);
    sim_security_init(&node->security, plan, index);
    node->router = (sim_router){plan, machine};
    if (plan->by_contact_plan)
        node->contacts = sim_contact_plan(plan, machine->plan->domain, &node->contact_count);
    for (unsigned i = 0; i < SIM_SERVICES; i++)
        node->receivers[i] = (sim_receiver){machine, sim_eid(index, i + 1)};
}
