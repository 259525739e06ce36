/* The echo service, which sends each payload back to where it came from. */
#pragma once

#include "gateway/forward/forwarder.h"

/* Returns the service on the node of `eid`: number 7, or the demux "echo". It borrows from `eid`.
 */
cw_eid cw_echo_eid(const cw_eid *eid);

/* Answers a slice of the bundles at the service's endpoint. Returns whether there may be more. */
bool cw_echo_serve(cw_forwarder *forwarder, cw_endpoint *endpoint);
