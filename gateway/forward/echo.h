/* The echo service, which sends each payload back to where it came from. */
#pragma once

#include "gateway/forward/endpoint.h"
#include "gateway/loop/task.h"

typedef struct cw_echo {
    cw_endpoint endpoint;
    cw_task task;
} cw_echo;

/* The service on the node of `eid`: number 7, or the demux "echo". It points where `eid` does. */
cw_eid cw_echo_eid(const cw_eid *eid);

void cw_echo_open(cw_echo *echo, cw_forwarder *forwarder);
void cw_echo_close(cw_echo *echo);
