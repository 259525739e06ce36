#include "base/cbor.h"
#include "tests/unit/support/test.h"

static const struct {
    const char *hex, *problem;
} items[] = {
    {"1b ffffffffffffffff"},
    {"38 63"},
    {"f0"}, /* These simple values and tags are unassigned. */
    {"f8 20"},
    {"c6 00"},
    {"fb 3ff199999999999a"},
    {"a2 01 02 6161 82 f4 f6"},
    {"bf 01 9f 5f 4101 ff ff ff"},
    {"", "ends early"},
    {"1a 0000", "ends early"},
    {"9f 01", "ends early"},
    {"5b ffffffffffffffff 00", "claims more"},
    {"7b fffffffffffffff7 00", "claims more"},
    {"9b ffffffffffffffff 00", "claims more"},
    {"bb 8000000000000000 00", "claims more"},
    {"1c", "malformed"},
    {"ff", "malformed"},
    {"818181818181818181818181818181818181 00", "too deeply"},
    {"00 00", "stray"},
};

TEST_ROWS(skips_any_item_and_trusts_no_length, CW_COUNT(items))
{
    cw_buffer *bytes = test_hex(items[row].hex);
    cw_cbor_reader reader = {.rest = cw_buffer_span(bytes)};
    cw_cbor_skip(&reader);
    ck_assert_int_eq(cw_cbor_finish(&reader), !items[row].problem);
    if (items[row].problem)
        assert_contains(reader.problem, items[row].problem);
    cw_buffer_release(bytes);
}

static const struct {
    uint64_t value;
    size_t size;
} numbers[] = {{0, 1},     {23, 1},    {24, 2},         {255, 2},         {256, 3},
               {65535, 3}, {65536, 5}, {UINT32_MAX, 5}, {0x100000000, 9}, {UINT64_MAX, 9}};

TEST_ROWS(numbers_take_their_shortest_form, CW_COUNT(numbers))
{
    uint8_t room[CW_CBOR_HEAD_MAX];
    cw_cbor_writer writer = {.data = room, .capacity = sizeof room};
    cw_cbor_write_uint(&writer, numbers[row].value);
    ck_assert_uint_eq(writer.size, numbers[row].size);
    cw_cbor_reader reader = {.rest = cw_cbor_written(&writer)};
    ck_assert_uint_eq(cw_cbor_read_uint(&reader), numbers[row].value);
    ck_assert(cw_cbor_finish(&reader));
}

TEST(a_full_writer_only_counts)
{
    uint8_t room[4] = {0};
    cw_cbor_writer writer = {.data = room, .capacity = 2};
    cw_cbor_write_uint(&writer, 1000);
    cw_cbor_write_bool(&writer, true);
    ck_assert(!cw_cbor_fits(&writer));
    ck_assert_uint_eq(writer.size, 4);
    ck_assert_uint_eq(cw_load_be16(room + 2), 0);
}

TEST(the_first_fault_sticks)
{
    cw_cbor_reader reader = {.rest = {(const uint8_t *)"\x20\x05", 2}};
    cw_cbor_read_uint(&reader);
    ck_assert_uint_eq(cw_cbor_read_uint(&reader), 0);
    ck_assert_str_eq(reader.problem, "expected an unsigned integer");
}
