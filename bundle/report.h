/* Bundle status reports (RFC 9171, 6.1.1). */
#pragma once

#include "bundle/build.h"
#include "bundle/identity.h"

typedef enum cw_status {
    CW_STATUS_RECEIVED,
    CW_STATUS_FORWARDED,
    CW_STATUS_DELIVERED,
    CW_STATUS_DELETED,
    CW_STATUSES,
} cw_status;

typedef enum cw_reason {
    CW_REASON_NONE,
    CW_REASON_EXPIRED,
    CW_REASON_UNIDIRECTIONAL_LINK,
    CW_REASON_CANCELED,
    CW_REASON_DEPLETED_STORAGE,
    CW_REASON_DESTINATION_UNAVAILABLE,
    CW_REASON_NO_ROUTE,
    CW_REASON_NO_TIMELY_CONTACT,
    CW_REASON_BLOCK_UNINTELLIGIBLE,
    CW_REASON_HOP_LIMIT,
    CW_REASON_TRAFFIC_PARED,
    CW_REASON_BLOCK_UNSUPPORTED,
    CW_REASON_SECURITY_MISSING,
    CW_REASON_SECURITY_UNKNOWN,
    CW_REASON_SECURITY_UNEXPECTED,
    CW_REASON_SECURITY_FAILED,
    CW_REASON_SECURITY_CONFLICT,
    CW_REASONS,
} cw_reason;

typedef struct cw_report {
    struct {
        bool asserted, timed;
        uint64_t time; /* DTN time */
    } statuses[CW_STATUSES];
    uint64_t reason; /* a cw_reason, or a code that was assigned later */
    cw_bundle_id subject;
} cw_report;

extern const char *const cw_status_names[CW_STATUSES];
const char *cw_reason_name(uint64_t reason);

/* Returns whether a primary block with these flags asks for this report. */
bool cw_report_requested(uint64_t flags, cw_status status);

/*
 * Returns whether `subject` asks for this report and may have it. An unknown block with
 * CW_BLOCK_ELSE_REPORT also asks for a reception report, whose reason is then "block unsupported".
 */
bool cw_report_wanted(const cw_bundle *subject, cw_status status);

/* Returns the report of one event. It points into the bytes of `subject`. */
cw_report cw_report_about(const cw_bundle *subject, cw_status status, cw_reason reason,
                          cw_time now);

/*
 * Returns the bundle that carries `report`, or NULL when memory runs out. The plan's destination
 * must be the subject's report-to EID, and its source our node.
 */
cw_buffer *cw_report_build(const cw_report *report, const cw_bundle_plan *plan);

/*
 * Reads a status report, and fails for any other administrative record. `report` points into
 * `payload`.
 */
bool cw_report_parse(cw_span payload, cw_report *report, cw_error *error);
