#include "gateway/forward/endpoint.h"

#include "gateway/forward/forwarder.h"

static void route_lanes(cw_forwarder *forwarder, const cw_eid *eid)
{
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_lane *lane =
            cw_lane_find(forwarder, &(cw_lane_key){*eid, priority, .kind = CW_LANE_WHOLE});
        if (lane)
            cw_lane_route(lane);
    }
}

void cw_endpoint_open(cw_endpoint *endpoint, cw_forwarder *forwarder, const cw_eid *eid,
                      void (*wake)(cw_outlet *outlet))
{
    endpoint->forwarder = forwarder;
    endpoint->eid = cw_eid_clone(eid);
    cw_outlet_init(&endpoint->outlet, CW_OUTLET_LOCAL_CAPACITY, wake);
    cw_list_append(&forwarder->endpoints, &endpoint->node);
    route_lanes(forwarder, eid);
}

void cw_endpoint_close(cw_endpoint *endpoint)
{
    cw_list_remove(&endpoint->node);
    route_lanes(endpoint->forwarder, endpoint->eid);
    free(endpoint->eid);
}

cw_outlet *cw_endpoint_outlet(const cw_forwarder *forwarder, const cw_eid *eid)
{
    CW_LIST_EACH(endpoint, &forwarder->endpoints, cw_endpoint, node)
        if (cw_eid_equal(endpoint->eid, eid))
            return &endpoint->outlet;
    return NULL;
}
