#include "bundle/report.h"
#include "tests/unit/bundle/samples.h"

static const cw_span hello = {(const uint8_t *)"hello", 5};

TEST(a_plain_bundle_has_only_its_payload_block)
{
    cw_bundle_plan plan = sample_plan();
    const cw_bundle *bundle = sample_of(cw_bundle_build(&plan, hello));
    ck_assert(bundle->block_count == 1 && bundle->three_element);
    ck_assert(bundle->primary.crc == CW_CRC_32C && bundle->blocks[0].crc == CW_CRC_32C);
    assert_eid(&bundle->primary.report_to, "dtn://reports/in");
    assert_same_bytes(bundle->payload, hello);
}

TEST(options_add_blocks)
{
    cw_bundle_plan plan = sample_plan();
    plan.priority = CW_PRIORITY_BULK;
    plan.hop_limit = 200;
    plan.created.time = 0;
    plan.encoding = CW_IPN_TWO_ELEMENT;
    const cw_bundle *bundle = sample_of(cw_bundle_build(&plan, (cw_span){0}));
    ck_assert(bundle->priority == CW_PRIORITY_BULK && bundle->hop_limit == 200);
    ck_assert(bundle->has_age && !bundle->three_element && !bundle->payload.size);
    assert_eid(&bundle->primary.source, "ipn:977000.1.1");
}

TEST(an_anonymous_bundle_asks_for_nothing)
{
    cw_bundle_plan plan = sample_plan();
    plan.source = (cw_eid){0};
    plan.flags = CW_BUNDLE_REPORT_ANY;
    const cw_bundle *bundle = sample_of(cw_bundle_build(&plan, hello));
    ck_assert_uint_eq(bundle->primary.flags, CW_BUNDLE_DO_NOT_FRAGMENT);
}

TEST(an_administrative_record_asks_for_no_report)
{
    cw_bundle_plan plan = sample_plan();
    plan.flags = CW_BUNDLE_IS_ADMIN_RECORD | CW_BUNDLE_REPORT_ANY;
    ck_assert_uint_eq(sample_of(cw_bundle_build(&plan, (cw_span){0}))->primary.flags,
                      CW_BUNDLE_IS_ADMIN_RECORD);
}

TEST(our_report_equals_ions)
{
    cw_bundle_plan plan = sample_plan();
    plan.source = sample_eid("ipn:2.1");
    plan.created = (cw_timestamp){851044171471, 3};
    plan.flags = CW_BUNDLE_REPORT_RECEPTION | CW_BUNDLE_WANTS_STATUS_TIME;
    const cw_bundle *subject = sample_of(cw_bundle_build(&plan, hello));
    ck_assert(cw_report_wanted(subject, CW_STATUS_RECEIVED));
    ck_assert(!cw_report_wanted(subject, CW_STATUS_DELETED));

    cw_report report =
        cw_report_about(subject, CW_STATUS_RECEIVED, CW_REASON_NONE, cw_dtn_time_to(851044171472));
    const cw_bundle *ours = sample_of(cw_report_build(&report, &plan));
    assert_same_bytes(ours->payload, sample_agent("ion-status-report")->payload);
    ck_assert(ours->primary.flags & CW_BUNDLE_IS_ADMIN_RECORD);
    ck_assert(!cw_report_wanted(ours, CW_STATUS_RECEIVED));
}

TEST(a_report_names_a_fragment)
{
    cw_bundle_plan plan = sample_plan();
    cw_report report =
        cw_report_about(sample_agent("ion-fragment-3"), CW_STATUS_DELETED, CW_REASON_NO_ROUTE, 0);
    cw_span record = sample_of(cw_report_build(&report, &plan))->payload;
    ck_assert(cw_report_parse(record, &report, NULL));
    ck_assert(report.statuses[CW_STATUS_DELETED].asserted && report.reason == CW_REASON_NO_ROUTE);
    ck_assert(report.subject.offset == 400 && report.subject.length == 100);
    while (record.size--)
        REQUIRE(!cw_report_parse(record, &report, NULL));
}

TEST(an_unknown_block_may_ask_for_a_report)
{
    cw_bundle subject = *sample_hex(WHOLE "85 18de 02 02 00 40" PAYLOAD);
    ck_assert(!cw_report_wanted(&subject, CW_STATUS_RECEIVED));
    subject.primary.report_to = subject.primary.source;
    ck_assert(cw_report_wanted(&subject, CW_STATUS_RECEIVED));
    ck_assert_uint_eq(cw_report_about(&subject, CW_STATUS_RECEIVED, CW_REASON_NONE, 0).reason,
                      CW_REASON_BLOCK_UNSUPPORTED);
}
