/*
 * Takes frames to the local gateway as reports. The gateway's store sees them through an outage of
 * its links; while the gateway itself is away or full, they wait here.
 */
#pragma once

#include "drip/capture/report.h"
#include "gateway/cli/command.h"

typedef struct cw_courier cw_courier;

/* Reads the --report options. NULL if it cannot start: it has complained, and set `status`. */
cw_courier *cw_courier_open(const cw_arguments *arguments, int *status);

void cw_courier_add(cw_courier *courier, const cw_drip_frame *frame);

/* Call it several times a second. */
void cw_courier_tick(cw_courier *courier);

/* Sends what is left. False, after a complaint, if any report was lost. Accepts NULL. */
bool cw_courier_close(cw_courier *courier);
