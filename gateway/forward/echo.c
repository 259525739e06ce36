#include "gateway/forward/echo.h"

#include "gateway/forward/forwarder.h"

enum {
    ECHO_SERVICE = 7,
    SLICE = 64
};

cw_eid cw_echo_eid(const cw_eid *eid)
{
    cw_eid echo = *eid;
    if (echo.scheme == CW_EID_IPN) {
        echo.ipn.service = ECHO_SERVICE;
    } else if (echo.scheme == CW_EID_DTN) {
        echo.dtn.demux = "echo";
        echo.dtn.demux_length = sizeof "echo" - 1;
    }
    return echo;
}

static void answer(const cw_endpoint *endpoint, const cw_cargo *cargo)
{
    cw_bundle request;
    cw_cargo_parse(cargo, &request);
    const cw_eid *asker = &request.primary.source;

    /* Two echo services would answer one another for ever. */
    cw_eid askers_echo = cw_echo_eid(asker);
    if (cw_eid_equal(asker, &askers_echo) || (request.primary.flags & CW_BUNDLE_IS_ADMIN_RECORD))
        return;

    cw_bundle_plan plan = cw_intake_plan(endpoint->forwarder, endpoint->eid, asker, 0);
    plan.lifetime = request.primary.lifetime;
    plan.priority = cargo->lane->key.priority;
    cw_intake_create(endpoint->forwarder, cw_bundle_build(&plan, request.payload), NULL, NULL);
}

static bool serve(cw_task *task)
{
    cw_echo *echo = CW_CONTAINER(task, cw_echo, task);
    for (size_t served = 0; served < SLICE; served++) {
        cw_cargo *cargo = cw_outlet_take_any(&echo->endpoint.outlet);
        if (!cargo)
            return false;
        answer(&echo->endpoint, cargo);
        cw_cargo_delivered(cargo);
    }
    return true;
}

static void wake(cw_outlet *outlet)
{
    cw_task_schedule(&CW_CONTAINER(outlet, cw_echo, endpoint.outlet)->task);
}

void cw_echo_open(cw_echo *echo, cw_forwarder *forwarder)
{
    cw_eid eid = cw_echo_eid(&forwarder->config->node);
    cw_task_init(&echo->task, forwarder->loop, serve);
    cw_endpoint_open(&echo->endpoint, forwarder, &eid, wake);
}

void cw_echo_close(cw_echo *echo)
{
    cw_task_close(&echo->task);
    cw_endpoint_close(&echo->endpoint);
}
