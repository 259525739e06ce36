/* Tells the operator what a BTPU link loses, through the log and the link's `reception`. */
#pragma once

#include "cla/btpu/receiver.h"
#include "cla/link.h"
#include "cla/settings_types.h"

typedef struct cw_loss_report {
    const cw_link_settings *settings;
    const cw_btpu_receiver *receiver;
    cw_link *link;
    cw_duration expected;         /* the heartbeat that is expected before any has come, or 0 */
    cw_ticks since;               /* when the link's contact began; CW_NEVER outside one */
    const cw_btpu_meter *counted; /* what the counts in the frames show, or NULL */

    uint64_t logged[CW_BTPU_COUNTERS];
    cw_ticks next_warning;
    cw_ticks quiet_since;
} cw_loss_report;

/* Returns the best measure of lost frames that there is. */
cw_btpu_meter cw_loss_report_meter(const cw_loss_report *report);

/* Brings the log and `reception` up to date. Returns when to call it again even if nothing comes.
 */
cw_ticks cw_loss_report_update(cw_loss_report *report, cw_ticks now);

/* Logs the losses that still wait for their turn, before the link closes. */
void cw_loss_report_finish(cw_loss_report *report);
