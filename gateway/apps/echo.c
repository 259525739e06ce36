#include "gateway/apps/echo.h"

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

static void answer(cw_forwarder *forwarder, const cw_eid *service, const cw_held *held)
{
    cw_bundle request;
    cw_held_parse(held, &request);
    const cw_eid *asker = &request.primary.source;

    /* Two echo services would answer one another for ever. */
    cw_eid askers_echo = cw_echo_eid(asker);
    if (cw_eid_equal(asker, &askers_echo) || (request.primary.flags & CW_BUNDLE_IS_ADMIN_RECORD))
        return;

    cw_bundle_plan plan = cw_origin_plan(forwarder, service, asker, 0);
    plan.lifetime = request.primary.lifetime;
    plan.priority = held->flow->key.priority;
    cw_admit_created(forwarder, cw_bundle_build(&plan, request.payload), NULL, NULL);
}

bool cw_echo_serve(cw_forwarder *forwarder, cw_endpoint *endpoint)
{
    for (size_t served = 0; served < SLICE; served++) {
        cw_held *held = cw_transmit_take(forwarder, endpoint);
        if (!held)
            return false;
        answer(forwarder, endpoint->eid, held);
        cw_held_delivered(forwarder, held);
    }
    return true;
}
