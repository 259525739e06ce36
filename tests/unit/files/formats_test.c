#include "gateway/apps/files/extents.h"
#include "gateway/apps/files/folder.h"
#include "tests/unit/support/test.h"

TEST(extents_agree_with_a_model)
{
    enum {
        SIZE = 300
    };
    const uint64_t base = UINT64_C(1) << 40;
    uint64_t seed = 1;
    for (int round = 0; round < 50; round++) {
        cw_extents extents = {0};
        bool model[SIZE + 1] = {0};
        for (int step = 0; step < 40; step++) {
            uint64_t start = test_random_below(&seed, SIZE - 20);
            uint64_t end = start + test_random_below(&seed, 20), size = 0, stretches = 0;
            REQUIRE(cw_extents_add(&extents, (cw_extent){base + start, base + end}));
            memset(model + start, true, end - start);
            for (uint64_t at = 0; at < SIZE; at++) {
                cw_extent found =
                    cw_extents_first_in(&extents, (cw_extent){base + at, base + at + 1});
                REQUIRE(found.end - found.start == model[at]);
                size += model[at];
                stretches += model[at] && !model[at + 1];
            }
            REQUIRE(extents.size == size && extents.count == stretches);
        }
        cw_extents_free(&extents);
    }
}

TEST(a_full_set_of_extents_takes_only_what_joins_one)
{
    cw_extents extents = {0};
    for (uint64_t i = 0; i < CW_EXTENTS_MAX; i++)
        REQUIRE(cw_extents_add(&extents, (cw_extent){4 * i, 4 * i + 1}));
    ck_assert(!cw_extents_add(&extents, (cw_extent){2, 3}));
    ck_assert(cw_extents_add(&extents, (cw_extent){1, 3}));
    ck_assert_uint_eq(extents.size, CW_EXTENTS_MAX + 2);
    cw_extents_free(&extents);
}

/* The first row has the largest sums that a lane can meet. */
TEST_ROWS(the_modular_checksum_does_not_depend_on_the_pieces, 8)
{
    uint8_t bytes[20000];
    uint64_t seed = (uint64_t)row;
    memset(bytes, 0xff, sizeof bytes);
    if (row > 0)
        test_random_fill(&seed, bytes, sizeof bytes);
    uint32_t expected = 0;
    for (size_t at = 0; at < sizeof bytes; at += 4)
        expected += cw_load_be32(bytes + at);

    size_t split = 9000 + (size_t)row;
    cw_span all = {bytes, sizeof bytes};
    uint32_t sum = cw_checksum(CW_CHECKSUM_MODULAR, 0, split, cw_span_after(all, split));
    ck_assert_uint_eq(cw_checksum(CW_CHECKSUM_MODULAR, sum, 0, (cw_span){bytes, split}), expected);
}

TEST(an_offset_beyond_4_gib_takes_64_bits)
{
    uint8_t out[64];
    cw_pdu pdu = {.type = CW_PDU_DATA,
                  .id = {1, 3},
                  .destination = 2,
                  .large = true,
                  .offset = UINT64_C(5) << 32,
                  .data = {(const uint8_t *)"hi", 2}};
    cw_buffer *expected = test_hex("35 000a 07 01 0000000000000003 02 0000000500000000 6869");
    ck_assert(cw_span_equal((cw_span){out, cw_pdu_write(&pdu, out)}, cw_buffer_span(expected)));
    cw_buffer_release(expected);
}

TEST(the_longest_line_passes_through_a_metadata_pdu)
{
    char path[PATH_MAX] = "", found_path[PATH_MAX];
    uint8_t options[CW_ENTRY_OPTIONS_MAX];
    memset(path, '\n', sizeof path - 1);
    cw_entry found, entry = {.kind = CW_ENTRY_EXECUTABLE,
                             .has_digest = true,
                             .stamp = INT64_MAX,
                             .size = INT64_MAX,
                             .modified = {-INT64_MAX, 999999999},
                             .path = path};
    cw_span written = {options, cw_entry_to_options(&entry, options)};
    ck_assert(cw_entry_from_options(written, &found, found_path));
    ck_assert_str_eq(found.path, path);
    ck_assert(found.size == INT64_MAX && found.modified.tv_sec == -INT64_MAX);
}

TEST(a_step_of_a_path_is_at_most_255_bytes)
{
    char path[300] = "a/";
    memset(path + 2, 'n', 255);
    ck_assert_ptr_null(cw_path_objection(path));
    path[257] = 'n';
    assert_contains(cw_path_objection(path), "too long");
}
