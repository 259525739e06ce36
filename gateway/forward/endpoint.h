/* Endpoints of this node, and who receives their bundles. */
#pragma once

#include "gateway/forward/outlet.h"

typedef struct cw_endpoint {
    cw_outlet outlet;
    cw_list node;
    cw_forwarder *forwarder;
    cw_eid *eid;
} cw_endpoint;

/* Bundles go to the first that opened an EID; any others wait their turn. `eid` is copied. */
void cw_endpoint_open(cw_endpoint *endpoint, cw_forwarder *forwarder, const cw_eid *eid,
                      void (*wake)(cw_outlet *outlet));
void cw_endpoint_close(cw_endpoint *endpoint);

/* NULL if nobody receives on `eid`. */
cw_outlet *cw_endpoint_outlet(const cw_forwarder *forwarder, const cw_eid *eid);
