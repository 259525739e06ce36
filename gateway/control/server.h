/* The control socket is in the state directory. Only the gateway's own user can open it. */
#pragma once

#include "gateway/gateway.h"

typedef struct cw_control cw_control;

cw_control *cw_control_open(cw_gateway *gateway, cw_error *error);

/*
 * Moves the AAP2 socket to `path`, or closes it if that is NULL. Its clients stay connected. After
 * a failure nothing has changed.
 */
bool cw_control_serve_aap2(cw_control *control, const char *path, cw_error *error);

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
