/* The echo service sends each payload back to its source. */
#pragma once

#include "gateway/forward/forwarder.h"

/* Returns service 7, or the demux "echo", on the node of `eid`. The result borrows from `eid`. */
cw_eid cw_echo_eid(const cw_eid *eid);

/* Answers a slice of the bundles at the service's endpoint. Returns whether there may be more. */
bool cw_echo_serve(cw_forwarder *forwarder, cw_endpoint *endpoint);
