/*
 * Sends frames to the local gateway as reports. The gateway stores them while its links are down.
 * While the gateway itself is stopped or full, they wait here.
 */
#pragma once

#include "drip/capture/report.h"
#include "gateway/cli/command.h"

typedef struct cw_report_sender cw_report_sender;

/* Reads the --report options. If it cannot start, it prints why, sets `status` and returns NULL. */
cw_report_sender *cw_report_sender_open(const cw_arguments *arguments, int *status);

void cw_report_sender_add(cw_report_sender *sender, const cw_drip_frame *frame);

/* Call it several times a second. */
void cw_report_sender_tick(cw_report_sender *sender);

/* Sends what is left. If any report was lost, it says so and returns false. Accepts NULL. */
bool cw_report_sender_close(cw_report_sender *sender);
