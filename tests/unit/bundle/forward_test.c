#include <stdio.h>

#include "tests/unit/bundle/samples.h"

static const cw_bundle *forwarded(const cw_bundle *bundle, const char *from)
{
    cw_eid node = sample_eid(from);
    cw_hop hop = {&node, CW_IPN_TWO_ELEMENT, 250 * CW_MILLISECOND};
    const cw_bundle *after = sample_of(sample_forward(bundle, &hop));
    assert_same_bytes(after->primary_bytes, bundle->primary_bytes);
    assert_same_bytes(cw_bundle_payload_block(after)->bytes,
                      cw_bundle_payload_block(bundle)->bytes);
    return after;
}

TEST(age_and_hops_advance)
{
    const cw_bundle *after = forwarded(sample_agent("ud3tn-forwarded-hopcount-age"), "ipn:7.7.0");
    ck_assert(after->age == 350 && after->hop_count == 4 && after->hop_limit == 30);
    assert_eid(&after->previous_node, "ipn:7.7.0");
    ck_assert_mem_eq(after->blocks[2].data.data, "\x82\x02\x82", 3);
}

TEST(the_last_hop_is_the_limit_and_age_saturates)
{
    const cw_bundle *before = sample_hex(WHOLE "86 0a 02 00 01 43820901 429b27"
                                               "85 07 03 00 00 49 1bfffffffffffffffe" PAYLOAD);
    for (int hops = 1; hops < 9; hops++) {
        ck_assert(!cw_bundle_out_of_hops(before));
        before = forwarded(before, "ipn:7.0");
    }
    ck_assert(cw_bundle_out_of_hops(before) && before->blocks[0].crc == CW_CRC_16);
    ck_assert(before->age == UINT64_MAX && before->block_count == 4);
}

TEST(the_source_names_no_previous_node)
{
    ck_assert(!forwarded(sample_agent("ion-ipn-small"), "ipn:1.0")->has_previous_node);
    ck_assert(
        !sample_of(sample_forward(sample_agent("ion-ipn-small"), &(cw_hop){0}))->has_previous_node);
}

TEST(ions_unnumbered_blocks_get_numbers)
{
    const cw_bundle *after = forwarded(sample_agent("ion-fragment-2"), "dtn://gateway/");
    for (size_t i = 0; i < 3; i++)
        ck_assert_uint_eq(after->blocks[i].number, i + 2);
    after = forwarded(sample_hex(FRAGMENT "85 18de 00 00 00 40" SIGNS("02") PAYLOAD), "ipn:7.0");
    ck_assert_uint_eq(after->blocks[0].number, 0);
    ck_assert_uint_eq(after->blocks[2].number, 3); /* 2 is reserved, as a security target */
}

TEST(unknown_blocks_are_kept_exactly_or_discarded)
{
    const cw_bundle *before = sample_hex(WHOLE "9f 18de 1802 1840 00 4101 ff"
                                               "85 18df 03 10 00 40" PAYLOAD);
    const cw_bundle *after = forwarded(before, "ipn:5.1.0");
    ck_assert_uint_eq(after->block_count, 2);
    assert_same_bytes(after->blocks[0].bytes, before->blocks[0].bytes);
}

static const char *const secured[] = {
    WHOLE "85 06 02 10 00 45 8202820100" SIGNS("02") PAYLOAD,
    WHOLE "85 06 02 10 00 41ff" ENCRYPTS("02") PAYLOAD,
    WHOLE "85 07 02 00 00 4100" SIGNS("02") PAYLOAD,
    WHOLE "85 0a 02 00 00 43820901" SIGNS("02") PAYLOAD,
    WHOLE "85 18de 02 10 00 40" SIGNS("02") PAYLOAD,
};

TEST_ROWS(secured_blocks_are_left_alone, CW_COUNT(secured))
{
    const cw_bundle *before = sample_hex(secured[row]), *after = forwarded(before, "ipn:7.0");
    assert_same_bytes(after->blocks[0].bytes, before->blocks[0].bytes);
    assert_same_bytes(after->blocks[1].bytes, before->blocks[1].bytes);
}

static cw_buffer *with_blocks(int count)
{
    char hex[1000] = WHOLE;
    size_t size = strlen(hex);
    for (int number = 2; number <= count; number++)
        size += snprintf(hex + size, sizeof hex - size, "85 18de 18%02x 00 00 40", number);
    snprintf(hex + size, sizeof hex - size, PAYLOAD);
    return test_hex(hex);
}

TEST(the_number_of_blocks_is_bounded)
{
    ck_assert(
        !forwarded(sample_of(with_blocks(CW_BUNDLE_BLOCKS_MAX)), "ipn:7.0")->has_previous_node);
    cw_buffer *bytes = with_blocks(CW_BUNDLE_BLOCKS_MAX + 1);
    cw_bundle bundle;
    cw_error error;
    ck_assert(!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, &error));
    assert_contains(error.message, "more than 32 blocks");
    cw_buffer_release(bytes);
}
