#include "tests/unit/rib/fixture.h"

/* These EidPatterns are packed by hand from the draft's field numbers. */
static const struct {
    const char *hex, *text;
    bool ours; /* It is also what we send. */
} patterns[] = {
    {"0a04 0864 1001", "ipn:100.1", true},
    {"0a04 0864 1801", "ipn:100.*", true},
    {"0a02 1801", "ipn:0.*", true},
    {"0a06 0864 1005 1801", "ipn:100.*", false},
    {"0a07 0864 100a a0060d", "ipn:100.[10-13]", true},
    {"0a05 1801 a80601", "ipn:*", true},
    {"1203 0a0161", "dtn://a", true},
    {"1206 0a02612a 1001", "dtn://a*", true},
    {"", "neither ipn nor dtn", false},
    {"0a05 100a a00609", "ends before it starts", false},
    {"0a05 0864 a80601", "names an allocator", false},
    {"1204 0a02612a", "is_wildcard contradicts", false},
    {"1205 0a0161 1001", "is_wildcard contradicts", false},
    {"1207 0a03612e2a 1001", "left-most label", false},
};

TEST_ROWS(patterns_are_read_and_written_as_the_draft_numbers_them, CW_COUNT(patterns))
{
    cw_buffer *bytes = test_hex(patterns[row].hex);
    cw_wire_pattern *wire = dtn__peering__v1__eid_pattern__unpack(NULL, bytes->size, bytes->data);
    cw_pattern pattern;
    cw_error error;
    if (cw_wire_read_pattern(wire, &pattern, &error))
        REQUIRE(strcmp(cw_pattern_format(&pattern).text, patterns[row].text) == 0);
    else
        assert_contains(error.message, patterns[row].text);
    if (patterns[row].ours) {
        cw_wire_pattern_space space;
        uint8_t packed[32];
        cw_wire_write_pattern(&space, &pattern, (char *)patterns[row].text + strlen("dtn://"));
        size_t size = dtn__peering__v1__eid_pattern__pack(&space.pattern, packed);
        ck_assert(cw_span_equal((cw_span){packed, size}, cw_buffer_span(bytes)));
    }
    dtn__peering__v1__eid_pattern__free_unpacked(wire, NULL);
    cw_buffer_release(bytes);
}

TEST(nanoseconds_count_forward_even_before_1970)
{
    cw_wire_time wire = cw_wire_write_time(-1);
    ck_assert_int_eq(wire.seconds, -1);
    ck_assert_int_eq(wire.nanos, 999999000);
    cw_time time;
    ck_assert(cw_wire_read_time(&wire, &time));
    ck_assert_int_eq(time, -1);
    wire.nanos = 1000000000;
    ck_assert(!cw_wire_read_time(&wire, &time));
    wire.nanos = -1;
    ck_assert(!cw_wire_read_time(&wire, &time));
}
