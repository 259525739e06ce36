/*
 * An optional read-only HTTP listener serves metrics and the status page. See docs/monitoring.md.
 */
#pragma once

#include "gateway/gateway.h"

/*
 * Opens, moves or keeps the gateway's listener so that it is at this IP address; an unset address
 * closes it. After a failure it is where it was. It keeps no pointer into the settings.
 */
bool cw_web_listen(cw_gateway *gateway, const cw_address *address, cw_error *error);

/*
 * Frees the address and drops every client now, if it listens. The memory is freed as the loop
 * runs.
 */
void cw_web_close(cw_gateway *gateway);
