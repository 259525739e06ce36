#include "gateway/forward/status_report.h"

#include "gateway/forward/contents.h"
#include "gateway/forward/origin.h"

#define REPORT_LIFETIME CW_DAY

static bool reports_are_on(const cw_forwarder *forwarder)
{
    return forwarder->settings.reports_per_second && !forwarder->stopping;
}

/* The report is admitted later, since the caller may be in the middle of changing a flow. */
void cw_status_report(cw_forwarder *forwarder, const cw_bundle *subject, cw_status status,
                      cw_reason reason)
{
    if (!reports_are_on(forwarder) || !cw_report_wanted(subject, status) ||
        !cw_reporter_has_allowance(&forwarder->reporter, cw_forwarder_now(forwarder)))
        return;
    cw_eid node = cw_eid_node(&forwarder->settings.node);
    cw_bundle_plan plan =
        cw_origin_plan(forwarder, &node, &subject->primary.report_to, REPORT_LIFETIME);
    cw_time wall = cw_forwarder_trusts_clock(forwarder) ? cw_forwarder_wall(forwarder) : 0;
    cw_report report = cw_report_about(subject, status, reason, wall);
    cw_reporter_add(&forwarder->reporter, cw_report_build(&report, &plan),
                    forwarder->settings.reports_per_second);
    cw_forwarder_plan(forwarder, CW_ALWAYS);
}

bool cw_status_may_report(cw_forwarder *forwarder, const cw_held *held, cw_status status)
{
    return reports_are_on(forwarder) && cw_report_requested(held->flags, status) &&
           cw_reporter_has_allowance(&forwarder->reporter, cw_forwarder_now(forwarder));
}

void cw_status_report_held(cw_forwarder *forwarder, const cw_held *held, cw_status status,
                           cw_reason reason)
{
    if (held->bytes && cw_status_may_report(forwarder, held, status)) {
        cw_bundle bundle;
        cw_held_parse(held, &bundle);
        cw_status_report(forwarder, &bundle, status, reason);
    }
}
