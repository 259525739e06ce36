/* Block data may be wrapped in CBOR tag 24. */
#include "bundle/fragment.h"
#include "bundle/reassembly.h"
#include "tests/unit/bundle/samples.h"

#define TAG "d818"
#define TAGGED_PAYLOAD "85 01 01 00 00" TAG "45 6461626364 ff"

static const cw_bundle *forwarded(const cw_bundle *bundle)
{
    cw_eid node = sample_eid("ipn:7.0");
    return sample_of(sample_forward(bundle, &(cw_hop){.node = &node, .dwell = CW_SECOND}));
}

TEST(every_type_of_block_is_read_through_the_tag)
{
    const cw_bundle *bundle =
        sample_hex(WHOLE "85 06 02 00 00" TAG "45 8202820900"
                         "85 07 03 00 00" TAG "41 05"
                         "85 0a 04 00 00" TAG "43 820901"
                         "85 18c1 05 00 00" TAG "45 8400020000"
                         "85 0b 08 00 00" TAG "4b 8101 01 00 8202 83050100 80" TAGGED_PAYLOAD);
    assert_eid(&bundle->previous_node, "ipn:9.0");
    ck_assert(bundle->age == 5 && bundle->hop_limit == 9 && bundle->hop_count == 1);
    ck_assert(bundle->priority == CW_PRIORITY_EXPEDITED && bundle->has_security);
    ck_assert_uint_eq(bundle->payload.size, 5);
    for (size_t i = 0; i < bundle->block_count; i++)
        ck_assert(bundle->blocks[i].tagged && bundle->blocks[i].understood);
}

static const char *const malformed[] = {
    WHOLE "85 01 01 00 00 d819 4100 ff",
    WHOLE "85 01 01 00 00 d8 4100 ff",
    WHOLE "85 01 01 00 00 c2 4100 ff",
    WHOLE "85 01 01 00 00" TAG TAG "4100 ff",
    WHOLE "85 01 01 00 00" TAG "00 ff",
    WHOLE "85 01 01 00 00" TAG "5f 4100 ff ff",
    WHOLE "85 01 01 00 00" TAG,
    WHOLE "85 01 01 00 00 d8",
    WHOLE "86 01 01 00 01 4100" TAG "420000 ff",
};

TEST_ROWS(any_other_use_of_a_tag_is_refused, CW_COUNT(malformed))
{
    cw_buffer *bytes = test_hex(malformed[row]);
    cw_bundle bundle;
    ck_assert(!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, NULL));
    cw_buffer_release(bytes);
}

TEST(a_hop_keeps_the_tag_on_blocks_that_it_copies_updates_or_numbers)
{
    const cw_bundle *before = sample_hex(FRAGMENT "85 18de 02 00 00" TAG "41 00"
                                                  "85 07 03 00 00" TAG "41 05"
                                                  "85 0a 00 00 00" TAG "43 820901"
                                                  "85 18df 00 00 00" TAG "41 00" TAGGED_PAYLOAD);
    const cw_bundle *after = forwarded(before);
    assert_same_bytes(after->blocks[0].bytes, before->blocks[0].bytes);
    ck_assert(after->age == 1005 && after->hop_count == 2);
    ck_assert(after->blocks[2].number == 4 && after->blocks[3].number == 5);
    for (size_t i = 0; i < after->block_count; i++)
        ck_assert(after->blocks[i].tagged == (after->blocks[i].type != CW_BLOCK_PREVIOUS_NODE));
}

TEST(fragments_keep_the_tag_on_all_but_the_payload)
{
    const cw_bundle *whole = sample_hex(WHOLE "85 07 03 00 00" TAG "41 05" TAGGED_PAYLOAD);
    cw_reassembly *reassembly = cw_reassembly_new();
    for (size_t offset = 0; offset < whole->payload.size;) {
        const cw_bundle *part = sample_of(cw_fragment_next(whole, 100, &offset, offset + 1, NULL));
        ck_assert(part->blocks[0].tagged && !part->blocks[1].tagged);
        ck_assert(cw_reassembly_add(reassembly, part, NULL) == CW_REASSEMBLY_ADDED);
    }
    const cw_bundle *joined = sample_of(cw_reassembly_build(reassembly));
    assert_same_bytes(joined->blocks[0].bytes, whole->blocks[0].bytes);
    assert_same_bytes(joined->payload, whole->payload);
    cw_reassembly_free(reassembly);
}
