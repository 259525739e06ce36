/* Status reports: off unless the settings turn them on, and never more than so many a second. */
#pragma once

#include "gateway/forward/cargo.h"
#include "gateway/loop/task.h"

typedef struct cw_reporter {
    cw_forwarder *forwarder;
    cw_ticks spent_until; /* the allowance is used up to this moment */
    cw_list unsent;
    cw_task task;
    uint64_t made, suppressed;
} cw_reporter;

void cw_reporter_open(cw_reporter *reporter, cw_forwarder *forwarder);
void cw_reporter_close(cw_reporter *reporter);

/*
 * From the primary block's flags alone: whether it is worth fetching the bundle to report on it. A
 * refusal for want of allowance is counted, so ask once.
 */
bool cw_reporter_may_report(cw_reporter *reporter, uint64_t flags, cw_status status);

/* Reports the event if the bundle asks for that. The report is admitted in the loop's next turn. */
void cw_reporter_report(cw_reporter *reporter, const cw_bundle *subject, cw_status status,
                        cw_reason reason);
