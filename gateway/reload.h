/* A reload applies all of a changed settings file to the running gateway, or none of it. */
#pragma once

#include "gateway/gateway.h"

/*
 * Saves the epochs of the settings in force, logs their warnings, and from then on renews their
 * timetable in time. Call it once at the start; cw_gateway_stop_timetable ends it.
 */
void cw_gateway_start_timetable(cw_gateway *gateway);
void cw_gateway_stop_timetable(cw_gateway *gateway);

/* `error` is NULL if the new settings are in force. */
typedef void cw_reload_fn(void *context, const cw_error *error);

/*
 * Reads the gateway's file again, off the loop, and logs what came of it. `done` may be NULL, and
 * is called later. A request that comes during a read gets a read of its own after it.
 */
void cw_gateway_reload(cw_gateway *gateway, cw_reload_fn *done, void *context);
