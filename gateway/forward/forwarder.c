#include "gateway/forward/forwarder.h"

#include "base/random.h"

bool cw_forwarder_start(cw_forwarder *forwarder, uv_loop_t *loop, const cw_config *config,
                        cw_fib *fib, cw_error *error)
{
    forwarder->loop = loop;
    forwarder->config = config;
    forwarder->fib = fib;
    forwarder->seen = cw_seen_new();
    uint64_t random;
    cw_random_bytes(&random, sizeof random);
    forwarder->sequence = cw_sequence_start(random);
    cw_list_init(&forwarder->endpoints);
    cw_list_init(&forwarder->held_senders);
    cw_list_init(&forwarder->lingering);
    uv_timer_init(loop, &forwarder->linger_timer);
    cw_throttle_open(&forwarder->throttle, loop);
    cw_backlog_init(&forwarder->backlog, loop);
    cw_ports_init(&forwarder->ports, loop);
    cw_reporter_open(&forwarder->reporter, forwarder);
    cw_reassembler_open(&forwarder->reassembler, forwarder);
    cw_echo_open(&forwarder->echo, forwarder);

    cw_store_host host = {forwarder, cw_intake_restore, cw_cargo_describe, cw_cargo_saved,
                          cw_intake_resume};
    char *path = cw_format("%s/store.db", config->state_dir);
    forwarder->store = cw_store_open(loop, path, &config->store, &host, error);
    free(path);
    if (!forwarder->store)
        return false;
    uv_update_time(loop); /* a large store takes seconds, which the links' timers must not lose */

    cw_ports_plan plan;
    bool opened = cw_ports_prepare(forwarder, config, &plan, error);
    if (opened)
        cw_ports_commit(&plan);
    else
        cw_ports_abandon(&plan);
    return opened;
}

void cw_forwarder_reconfigure(cw_forwarder *forwarder, cw_ports_plan *plan)
{
    forwarder->config = plan->config;
    cw_store_set_limits(forwarder->store, &plan->config->store);
    cw_ports_commit(plan);
}

static void finish_stopping(void *context)
{
    cw_forwarder *forwarder = context;
    if (forwarder->store) {
        for (cw_record *unsaved; (unsaved = cw_store_first_queued(forwarder->store));)
            cw_cargo_drop(CW_CONTAINER(unsaved, cw_cargo, record), CW_DROP_STORE_FULL,
                          "the gateway is stopping, and the disk has no room for it");
        cw_store_close(forwarder->store);
        forwarder->store = NULL;
    }

    /* Nothing is taken now, so all cargo is in this heap. Its last node comes off cheapest. */
    const cw_heap *waiting = &forwarder->backlog.expiries;
    while (waiting->count)
        cw_cargo_abandon(CW_CONTAINER(waiting->nodes[waiting->count], cw_cargo, expiry));
    cw_backlog_free(&forwarder->backlog);
    free(forwarder->seen);
    forwarder->stopped(forwarder->stop_context);
}

void cw_forwarder_stop(cw_forwarder *forwarder, void (*stopped)(void *context), void *context)
{
    cw_reporter_close(&forwarder->reporter);
    forwarder->stopping = true;
    forwarder->stopped = stopped;
    forwarder->stop_context = context;

    cw_backlog_stop(&forwarder->backlog);
    cw_backlog_reroute(&forwarder->backlog);
    cw_ports_close(&forwarder->ports);
    cw_echo_close(&forwarder->echo);
    cw_reassembler_close(&forwarder->reassembler);
    cw_throttle_close(&forwarder->throttle);
    uv_close((uv_handle_t *)&forwarder->linger_timer, NULL);

    if (forwarder->store)
        cw_store_flush(forwarder->store, finish_stopping, forwarder);
    else
        finish_stopping(forwarder);
}
