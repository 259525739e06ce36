/*
 * Takes frames to the local gateway as reports. The gateway's store sees them through an outage of
 * its links; while the gateway itself is away or full, they wait here.
 */
#pragma once

#include "drip/capture/report.h"
#include "gateway/cli/command.h"

typedef struct cw_report_sender cw_report_sender;

/* Reads the --report options. NULL if it cannot start: it has complained, and set `status`. */
cw_report_sender *cw_report_sender_open(const cw_arguments *arguments, int *status);

void cw_report_sender_add(cw_report_sender *sender, const cw_drip_frame *frame);

/* Call it several times a second. */
void cw_report_sender_tick(cw_report_sender *sender);

/* Sends what is left. False, after a complaint, if any report was lost. Accepts NULL. */
bool cw_report_sender_close(cw_report_sender *sender);
