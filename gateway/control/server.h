/* The control socket in the state directory, which only the gateway's own user can open. */
#pragma once

#include "gateway/gateway.h"

typedef struct cw_control cw_control;

cw_control *cw_control_open(cw_gateway *gateway, cw_error *error);

/* In this order: takes no more requests; then closes the connections and frees itself. */
void cw_control_quiesce(cw_control *control);
void cw_control_close(cw_control *control);
