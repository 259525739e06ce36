#include "gateway/forward/reporter.h"

#include "gateway/forward/forwarder.h"

#define REPORT_LIFETIME CW_DAY

typedef struct unsent {
    cw_list node;
    cw_buffer *bytes;
} unsent;

static bool send_reports(cw_task *task)
{
    cw_reporter *reporter = CW_CONTAINER(task, cw_reporter, task);
    for (unsent *report; (report = CW_LIST_SHIFT(&reporter->unsent, unsent, node));) {
        cw_intake_create(reporter->forwarder, report->bytes, NULL, NULL);
        free(report);
    }
    return false;
}

void cw_reporter_open(cw_reporter *reporter, cw_forwarder *forwarder)
{
    reporter->forwarder = forwarder;
    cw_list_init(&reporter->unsent);
    cw_task_init(&reporter->task, forwarder->loop, send_reports);
}

void cw_reporter_close(cw_reporter *reporter)
{
    send_reports(&reporter->task);
    cw_task_close(&reporter->task);
}

static bool is_on(const cw_reporter *reporter)
{
    return reporter->forwarder->config->status_reports && !reporter->forwarder->stopping;
}

/* A second's allowance may go in one burst. */
static bool has_allowance(cw_reporter *reporter)
{
    cw_ticks now = cw_ticks_now();
    reporter->spent_until = CW_MAX(reporter->spent_until, now);
    bool allowed = reporter->spent_until - now < CW_SECOND;
    reporter->suppressed += !allowed;
    return allowed;
}

bool cw_reporter_may_report(cw_reporter *reporter, uint64_t flags, cw_status status)
{
    return cw_report_requested(flags, status) && is_on(reporter) && has_allowance(reporter);
}

void cw_reporter_report(cw_reporter *reporter, const cw_bundle *subject, cw_status status,
                        cw_reason reason)
{
    if (!is_on(reporter) || !cw_report_wanted(subject, status) || !has_allowance(reporter))
        return;
    cw_forwarder *forwarder = reporter->forwarder;
    reporter->spent_until += CW_MAX(CW_SECOND / (int64_t)forwarder->config->status_report_limit, 1);
    reporter->made++;

    cw_eid node = cw_eid_node(&forwarder->config->node);
    cw_bundle_plan plan =
        cw_intake_plan(forwarder, &node, &subject->primary.report_to, REPORT_LIFETIME);
    cw_report report = cw_report_about(subject, status, reason, cw_time_now());

    /* Not admitted here, since the caller may be in the middle of changing a lane. */
    unsent *entry = CW_NEW(unsent);
    entry->bytes = cw_report_build(&report, &plan);
    cw_list_append(&reporter->unsent, &entry->node);
    cw_task_schedule(&reporter->task);
}
