/* The control socket is in the state directory. Only the gateway's own user can open it. */
#pragma once

#include "gateway/gateway.h"

typedef struct cw_control cw_control;

/* Opens the `aap2` socket too, whose clients are served and stopped along with the commands. */
cw_control *cw_control_open(cw_gateway *gateway, cw_error *error);

/*
 * Gives receivers a moment to acknowledge what they have, so that a restart repeats nothing. Then
 * it takes no more requests, and calls `quiet`.
 */
void cw_control_quiesce(cw_control *control, void (*quiet)(cw_gateway *gateway));

/*
 * Gives senders a moment to take their answers, then closes the socket and frees `control`. Call it
 * after cw_control_quiesce has finished.
 */
void cw_control_close(cw_control *control);
