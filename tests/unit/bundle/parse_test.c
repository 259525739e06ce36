#include <stdio.h>

#include "tests/unit/bundle/samples.h"

TEST(ions_fields_are_read)
{
    const cw_bundle *bundle = sample_agent("ion-qos-expedited");
    assert_eid(&bundle->primary.destination, "ipn:6.1");
    assert_eid(&bundle->previous_node, "ipn:1.0");
    ck_assert_uint_eq(bundle->primary.created.time, 851044169658);
    ck_assert_int_eq(bundle->priority, CW_PRIORITY_EXPEDITED);
    ck_assert(bundle->has_age && !bundle->has_hop_count && !bundle->unprocessed_flags);
    ck_assert_mem_eq(bundle->payload.data, "hello world", 11);

    bundle = sample_agent("ion-ipn-fqnn64");
    assert_eid(&bundle->primary.destination, "ipn:977000.5.1");
    ck_assert(!bundle->three_element && sample_hex(WHOLE PAYLOAD)->three_element);
}

TEST(every_listed_case_gets_its_verdict)
{
    cw_buffer *table = test_file("bundle-cases.tsv");
    char verdict[16], name[100], hex[400];
    int cases = 0, used;
    for (const char *line = strchr((char *)table->data, '\n');
         sscanf(line, "%15s %99[^\t] %399s%n", verdict, name, hex, &used) == 3;
         line += used, cases++) {
        cw_buffer *bytes = test_hex(hex);
        cw_bundle bundle;
        bool accepted = cw_bundle_parse(cw_buffer_span(bytes), 0, &bundle, NULL) &&
                        cw_bundle_may_enter(&bundle, true, NULL);
        ck_assert_msg(accepted == (strcmp(verdict, "forward") == 0), "%s", name);
        cw_buffer_release(bytes);
    }
    ck_assert_int_eq(cases, 13);
    cw_buffer_release(table);
}

static const char *const faults[][2] = {
    {"", "empty"},
    {"06 81", "version 6"},
    {"82 00 00", "0x9f"},
    {"9f 88 06 00 00" EIDS "820100 00" PAYLOAD, "version is not 7"},
    {"9f 88 07 01 00" EIDS "820100 00" PAYLOAD, "number of items"},
    {"9f 89 07 00 03" EIDS "820100 00 40" PAYLOAD, "CRC type is unknown"},
    {"9f 89 07 00 02" EIDS "820100 00 420000" PAYLOAD, "CRC's length"},
    {"9f 89 07 00 01" EIDS "820100 00 420000" PAYLOAD, "primary block: the CRC does not match"},
    {"9f 8a 07 01 00" EIDS "820100 00 1bffffffffffffffff 10" PAYLOAD, "past the total"},
    {"9f 8a 07 01 00" EIDS "820100 00 10 10" PAYLOAD, "past the total"},
    {WHOLE "ff", "no payload block"},
    {WHOLE PAYLOAD "00", "stray"},
    {WHOLE "85 01 01 00 00 40 85 07 02 00 00 4100 ff", "not the last"},
    {WHOLE "85 01 02 00 00 40 ff", "number 1"},
    {WHOLE "85 01 01 00 00 5f 4100 ff ff", "definite length"},
    {WHOLE "86 01 01 00 02 40 4400000000 ff", "block 1 (payload): the CRC does not match"},
    {WHOLE "85 07 00 00 00 4100" PAYLOAD, "number 0"},
    {WHOLE "85 00 02 00 00 40" PAYLOAD, "reserved"},
    {WHOLE "85 07 02 00 00 420000" PAYLOAD, "block 2 (bundle age): stray"},
    {WHOLE "85 0a 02 00 00 43 820000" PAYLOAD, "hop limit"},
    {WHOLE "85 06 02 00 00 43820100 85 06 03 00 00 43820100" PAYLOAD, "only one"},
    {WHOLE "85 0a 02 00 00 43820100 85 0a 03 00 00 43820100" PAYLOAD, "only one"},
    {WHOLE "85 0a 02 00 00 45 8219010000" PAYLOAD, "hop limit"},
    {WHOLE "85 0b 02 00 00 4180" PAYLOAD, "no targets"},
    {WHOLE ENCRYPTS("00") PAYLOAD, "primary block cannot be encrypted"},
    {WHOLE ENCRYPTS("09") PAYLOAD, "confidentiality block cannot be encrypted"},
    {CLOCKLESS PAYLOAD, "no bundle age block"},
};

TEST_ROWS(faults_are_named, CW_COUNT(faults))
{
    cw_buffer *bytes = test_hex(faults[row][0]);
    cw_bundle bundle;
    cw_error error;
    ck_assert(!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_ALLOW_UNPROTECTED_PRIMARY, &bundle,
                               &error));
    assert_contains(error.message, faults[row][1]);
    cw_buffer_release(bytes);
}

TEST(a_primary_block_needs_a_crc_or_an_integrity_block)
{
    cw_bundle bundle;
    cw_error error;
    ck_assert(cw_bundle_parse(sample_hex(WHOLE SIGNS("00") PAYLOAD)->bytes, 0, &bundle, NULL));
    ck_assert(!cw_bundle_parse(sample_hex(WHOLE SIGNS("01") PAYLOAD)->bytes, 0, &bundle, &error));
    assert_contains(error.message, "allow_unprotected_primary");
}

TEST(reserved_and_unassigned_flags_are_ignored)
{
    const cw_bundle *bundle = sample_hex("9f 88 07 1bfffffffffff8bf98 00" EIDS "820100 00"
                                         "85 18de 02 1bffffffffffffffe8 00 40" PAYLOAD);
    ck_assert(!cw_bundle_is_fragment(bundle));
    cw_buffer *leaving = sample_forward(bundle, &(cw_hop){0});
    assert_same_bytes(sample_of(leaving)->bytes, bundle->bytes);
}

TEST(crcs_may_be_skipped)
{
    cw_buffer *bytes = test_hex("9f 89 07 00 01" EIDS "820100 00 420000" PAYLOAD);
    cw_bundle bundle;
    ck_assert(cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_SKIP_CRC, &bundle, NULL));
    cw_buffer_release(bytes);
}

TEST(encrypted_blocks_are_opaque)
{
    const cw_bundle *bundle = sample_hex(CLOCKLESS "85 07 02 04 00 41ff" ENCRYPTS("02") PAYLOAD);
    ck_assert(bundle->blocks[0].encrypted && !bundle->has_age && !bundle->unprocessed_flags);
    bundle = sample_hex(WHOLE "85 0b 02 00 00 41ff" ENCRYPTS("02") PAYLOAD);
    ck_assert(bundle->has_security && cw_bundle_may_enter(bundle, true, NULL));
}

TEST(a_foreign_block_193_is_unknown)
{
    const cw_bundle *bundle = sample_hex(WHOLE "85 18c1 02 04 00 45 8400030000" PAYLOAD);
    ck_assert_int_eq(bundle->priority, CW_PRIORITY_NORMAL);
    ck_assert_uint_eq(bundle->unprocessed_flags, CW_BLOCK_ELSE_DELETE_BUNDLE);
}

static const struct {
    const char *hex, *role;
    bool enters, leaves, crosses_out;
} scopes[] = {
    {"9f 88070000 8202820101 820100 820100 820100 00" PAYLOAD, "destination", true, true},
    {"9f 88070000 820100 8202820101 820100 820100 00" PAYLOAD, "source", true, true},
    {"9f 88070000 820100 820100 8202820101 820100 00" PAYLOAD, "report-to", true, true},
    {"9f 88070000 820100 8202821affffffff01 820100 820100 00" PAYLOAD, "LocalNode"},
    {WHOLE "85 06 02 00 00 45 8202820100" PAYLOAD, "previous node", true, true, true},
    {WHOLE "85 06 02 00 00 45 8202820100" SIGNS("02") PAYLOAD, "previous node", true, true},
    {WHOLE "85 06 02 00 00 49 8202821affffffff00" PAYLOAD, "LocalNode", false, true, true},
    {WHOLE "85 0b 02 00 00 4a 8101 20 00 8202820100 80" PAYLOAD, "security source", true, true},
    {WHOLE "85 0c 02 00 00 4e 8101 02 00 8202821affffffff00 80" PAYLOAD, "security source"},
};

TEST_ROWS(local_eids_stay_local, CW_COUNT(scopes))
{
    const cw_bundle *bundle = sample_hex(scopes[row].hex);
    cw_error error;
    ck_assert(!cw_bundle_may_enter(bundle, true, &error));
    assert_contains(error.message, scopes[row].role);
    ck_assert_int_eq(cw_bundle_may_enter(bundle, false, NULL), scopes[row].enters);
    ck_assert_int_eq(cw_bundle_may_leave(bundle, false, NULL), scopes[row].leaves);
    ck_assert_int_eq(cw_bundle_may_leave(bundle, true, NULL), scopes[row].crosses_out);
}

TEST(expiry_follows_creation_time_or_age_and_saturates)
{
    const cw_time epoch = 946684800 * CW_SECOND, now = epoch + CW_DAY;
    cw_bundle bundle = *sample_hex(WHOLE "85 07 02 00 00 42 1828" PAYLOAD);
    ck_assert_int_eq(cw_bundle_expiry(&bundle, now), epoch + 1100 * CW_MILLISECOND);
    bundle.primary.created.time = UINT64_MAX;
    ck_assert_int_eq(cw_bundle_expiry(&bundle, now), CW_NEVER);
    bundle.primary.created.time = 0;
    ck_assert_int_eq(cw_bundle_expiry(&bundle, now), now + 60 * CW_MILLISECOND);
    bundle.age = UINT64_MAX;
    ck_assert_int_lt(cw_bundle_expiry(&bundle, now), now);
    bundle.age = 0;
    bundle.primary.lifetime = INT64_MAX / CW_MILLISECOND;
    ck_assert_int_eq(cw_bundle_expiry(&bundle, now), CW_NEVER);
}
