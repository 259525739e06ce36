#include <causeway/eid.h>

#include "tests/unit/support/test.h"

/* The ipn rows are from RFC 9758. */
static const struct {
    const char *text;
    cw_eid_form form;
    const char *hex;
} vectors[] = {
    {"ipn:977000.100.1", CW_EID_RECOMMENDED, "8202831a000ee868186401"},
    {"ipn:977000.100.1", CW_EID_TWO_ELEMENT, "8202821b000ee8680000006401"},
    {"dtn://a/b", CW_EID_RECOMMENDED, "8201652f2f612f62"},
};

TEST_ROWS(text_and_cbor_convert_both_ways, CW_COUNT(vectors))
{
    uint8_t cbor[CW_EID_ROOM];
    char text[CW_EID_ROOM];
    cw_buffer *expected = test_hex(vectors[row].hex);
    size_t size = cw_eid_to_cbor(vectors[row].text, vectors[row].form, cbor, sizeof cbor, NULL);
    ck_assert(cw_span_equal((cw_span){cbor, size}, cw_buffer_span(expected)));
    ck_assert(cw_eid_from_cbor(cbor, size, text, sizeof text, NULL));
    ck_assert_str_eq(text, vectors[row].text);

    cw_problem problem;
    ck_assert(!cw_eid_from_cbor(cbor, size - 1, text, sizeof text, NULL));
    ck_assert(!cw_eid_from_cbor(cbor, size, text, strlen(vectors[row].text), NULL));
    ck_assert(!cw_eid_to_cbor(vectors[row].text, vectors[row].form, cbor, size - 1, &problem));
    assert_contains(problem.message, "there is room for");
    cw_buffer_release(expected);
}

TEST(only_ipn_has_numbers)
{
    uint32_t allocator, node;
    uint64_t service;
    ck_assert(cw_eid_to_numbers("ipn:977000.100.1", &allocator, &node, &service, NULL));
    ck_assert(allocator == 977000 && node == 100 && service == 1);
    ck_assert(cw_eid_to_numbers("dtn:none", &allocator, &node, &service, NULL));
    ck_assert(allocator == 0 && node == 0 && service == 0);
    ck_assert(!cw_eid_to_numbers("dtn://a/b", &allocator, &node, &service, NULL));
}

TEST(a_narrower_pattern_scores_higher)
{
    int64_t wide, narrow, other;
    ck_assert(cw_eid_match("ipn:5.1.2", "ipn:5.*", &wide, NULL));
    ck_assert(cw_eid_match("ipn:5.1.2", "ipn:5.1", &narrow, NULL));
    ck_assert(cw_eid_match("ipn:5.1.2", "ipn:6.*", &other, NULL));
    ck_assert(narrow > wide && wide >= 0 && other == -1);
    ck_assert(!cw_eid_match("ipn:5.1.2", "ipn:*.1", &other, NULL));
    ck_assert(!cw_eid_match("ipn:", "ipn:5.*", &other, NULL));
}
