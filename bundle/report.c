#include "bundle/report.h"

#include "bundle/format.h"

enum {
    RECORD_STATUS_REPORT = 1,
    REPORT_ITEMS = 4,
    FRAGMENT_REPORT_ITEMS = 6,
    REPORT_SIZE_MAX = CW_EID_CBOR_MAX + 16 * CW_CBOR_HEAD_MAX,
};

const char *const cw_status_names[CW_STATUSES] = {"received", "forwarded", "delivered", "deleted"};

const char *cw_reason_name(uint64_t reason)
{
    static const char *const names[CW_REASONS] = {
        [CW_REASON_NONE] = "no additional information",
        [CW_REASON_EXPIRED] = "lifetime expired",
        [CW_REASON_UNIDIRECTIONAL_LINK] = "forwarded over unidirectional link",
        [CW_REASON_CANCELED] = "transmission canceled",
        [CW_REASON_DEPLETED_STORAGE] = "depleted storage",
        [CW_REASON_DESTINATION_UNAVAILABLE] = "destination endpoint unavailable",
        [CW_REASON_NO_ROUTE] = "no known route",
        [CW_REASON_NO_TIMELY_CONTACT] = "no timely contact",
        [CW_REASON_BLOCK_UNINTELLIGIBLE] = "block unintelligible",
        [CW_REASON_HOP_LIMIT] = "hop limit exceeded",
        [CW_REASON_TRAFFIC_PARED] = "traffic pared",
        [CW_REASON_BLOCK_UNSUPPORTED] = "block unsupported",
        [CW_REASON_SECURITY_MISSING] = "missing security operation",
        [CW_REASON_SECURITY_UNKNOWN] = "unknown security operation",
        [CW_REASON_SECURITY_UNEXPECTED] = "unexpected security operation",
        [CW_REASON_SECURITY_FAILED] = "failed security operation",
        [CW_REASON_SECURITY_CONFLICT] = "conflicting security operation",
    };
    return reason < CW_REASONS ? names[reason] : "unknown reason";
}

static bool block_asks(const cw_bundle *subject, cw_status status)
{
    return status == CW_STATUS_RECEIVED && subject->unprocessed_flags & CW_BLOCK_ELSE_REPORT;
}

bool cw_report_requested(uint64_t flags, cw_status status)
{
    static const uint64_t requests[CW_STATUSES] = {
        CW_BUNDLE_REPORT_RECEPTION, CW_BUNDLE_REPORT_FORWARDING, CW_BUNDLE_REPORT_DELIVERY,
        CW_BUNDLE_REPORT_DELETION};
    return flags & requests[status];
}

bool cw_report_wanted(const cw_bundle *subject, cw_status status)
{
    const cw_primary *primary = &subject->primary;
    return (cw_report_requested(primary->flags, status) || block_asks(subject, status)) &&
           !(primary->flags & CW_BUNDLE_IS_ADMIN_RECORD) && !cw_eid_is_null(&primary->source) &&
           !cw_eid_is_null(&primary->report_to);
}

cw_report cw_report_about(const cw_bundle *subject, cw_status status, cw_reason reason, cw_time now)
{
    cw_report report = {.reason = reason, .subject = cw_bundle_id_of(subject)};
    if (reason == CW_REASON_NONE && block_asks(subject, status))
        report.reason = CW_REASON_BLOCK_UNSUPPORTED;
    report.statuses[status].asserted = true;
    if (subject->primary.flags & CW_BUNDLE_WANTS_STATUS_TIME) {
        report.statuses[status].timed = true;
        report.statuses[status].time = cw_dtn_time_from(now);
    }
    return report;
}

static void write_report(cw_cbor_writer *writer, const cw_report *report, cw_ipn_encoding encoding)
{
    const cw_bundle_id *subject = &report->subject;
    cw_cbor_begin_array(writer, subject->is_fragment ? FRAGMENT_REPORT_ITEMS : REPORT_ITEMS);
    cw_cbor_begin_array(writer, CW_STATUSES);
    for (size_t i = 0; i < CW_STATUSES; i++) {
        cw_cbor_begin_array(writer, report->statuses[i].timed ? 2 : 1);
        cw_cbor_write_bool(writer, report->statuses[i].asserted);
        if (report->statuses[i].timed)
            cw_cbor_write_uint(writer, report->statuses[i].time);
    }
    cw_cbor_write_uint(writer, report->reason);
    cw_eid_write(writer, &subject->source, encoding);
    cw_pair_write(writer, subject->created.time, subject->created.sequence);
    if (subject->is_fragment) {
        cw_cbor_write_uint(writer, subject->offset);
        cw_cbor_write_uint(writer, subject->length);
    }
}

cw_buffer *cw_report_build(const cw_report *report, const cw_bundle_plan *plan)
{
    uint8_t record[REPORT_SIZE_MAX];
    cw_cbor_writer writer = {.data = record, .capacity = sizeof record};
    cw_cbor_begin_array(&writer, 2);
    cw_cbor_write_uint(&writer, RECORD_STATUS_REPORT);
    write_report(&writer, report, plan->encoding);

    cw_bundle_plan administrative = *plan;
    administrative.flags |= CW_BUNDLE_IS_ADMIN_RECORD;
    return cw_bundle_build(&administrative, cw_cbor_written(&writer));
}

static void read_statuses(cw_cbor_reader *reader, cw_report *report)
{
    cw_cbor_array statuses = cw_cbor_open(reader);
    if (statuses.count < CW_STATUSES)
        cw_cbor_refuse(reader, "there are fewer than four statuses");
    for (size_t i = 0; i < CW_STATUSES; i++) {
        cw_cbor_array item = cw_cbor_open(reader);
        if (item.count != 1 && item.count != 2)
            cw_cbor_refuse(reader, "a status has one or two items");
        report->statuses[i].asserted = cw_cbor_read_bool(reader);
        report->statuses[i].timed = item.count == 2;
        if (item.count == 2)
            report->statuses[i].time = cw_cbor_read_uint(reader);
        cw_cbor_close(reader, item);
    }
    for (size_t i = CW_STATUSES; i < statuses.count && !reader->problem; i++)
        cw_cbor_skip(reader);
    cw_cbor_close(reader, statuses);
}

static void read_report(cw_cbor_reader *reader, cw_report *report)
{
    cw_bundle_id *subject = &report->subject;
    cw_cbor_array array = cw_cbor_open(reader);
    subject->is_fragment = array.count == FRAGMENT_REPORT_ITEMS;
    if (!subject->is_fragment && array.count != REPORT_ITEMS)
        cw_cbor_refuse(reader, "a report has four or six items");
    read_statuses(reader, report);
    report->reason = cw_cbor_read_uint(reader);
    cw_eid_read(reader, &subject->source);
    cw_timestamp_read(reader, &subject->created);
    if (subject->is_fragment) {
        subject->offset = cw_cbor_read_uint(reader);
        subject->length = cw_cbor_read_uint(reader);
    }
    cw_cbor_close(reader, array);
}

bool cw_report_parse(cw_span payload, cw_report *report, cw_error *error)
{
    *report = (cw_report){0};
    cw_cbor_reader reader = {.rest = payload};
    cw_cbor_array record = cw_cbor_open_exactly(&reader, 2, "a record has a type and a content");
    if (cw_cbor_read_uint(&reader) != RECORD_STATUS_REPORT)
        cw_cbor_refuse(&reader, "the record is of another type");
    read_report(&reader, report);
    cw_cbor_close(&reader, record);
    return cw_cbor_finish(&reader) || cw_fail(error, "not a status report: %s", reader.problem);
}
