#include "plugins/ud3tn/feed/aap2.h"

#include "tests/unit/support/test.h"
#include "tests/unit/ud3tn/vectors.h"

TEST(an_event_is_read_and_answered_in_pieces)
{
    cw_buffer *bytes = test_hex(EVENT), *expected = test_hex(TWO_PIECES), *out = NULL;
    cw_aap2_message message;
    ck_assert(cw_aap2_read_message(cw_span_after(cw_buffer_span(bytes), 1), &message));
    const cw_aap2_event *event = &message.event;
    ck_assert_uint_eq(event->reason, CW_AAP2_NO_FIB_ENTRY);
    ck_assert_str_eq(cw_eid_format(&event->destination).text, "ipn:1.2.7");
    ck_assert_uint_eq(event->size, 560);
    ck_assert_uint_eq(event->fragment_overhead, 70);

    cw_aap2_put_plan(&out, event, (cw_aap2_plan){"ipn:2.0", 300});
    ck_assert(cw_span_equal(cw_buffer_span(out), cw_buffer_span(expected)));
    cw_buffer_release(bytes);
    cw_buffer_release(expected);
    cw_buffer_release(out);
}

TEST(a_message_cut_short_is_refused)
{
    cw_buffer *bytes = test_hex(EVENT);
    cw_aap2_message message;
    for (size_t size = 0; size < bytes->size - 1; size++)
        ck_assert(!cw_aap2_read_message((cw_span){bytes->data + 1, size}, &message));
    cw_buffer_release(bytes);
}

TEST(a_damaged_message_never_points_outside_itself)
{
    uint64_t seed = 1;
    for (int i = 0; i < 20000; i++) {
        cw_buffer *bytes = test_hex(i % 2 ? EVENT : SET_LINK);
        bytes->data[test_random_below(&seed, bytes->size)] = (uint8_t)test_random(&seed);
        cw_aap2_message message;
        if (cw_aap2_read_message(cw_span_after(cw_buffer_span(bytes), 1), &message))
            REQUIRE(!message.node.size ||
                    message.node.data + message.node.size <= bytes->data + bytes->size);
        cw_buffer_release(bytes);
    }
}

TEST(fields_of_a_later_version_are_passed_over)
{
    cw_buffer *bytes = test_hex("490000000000000000"
                                "5500000000"
                                "5a0100"
                                "080c");
    uint64_t status;
    ck_assert(cw_aap2_read_response(cw_buffer_span(bytes), &status));
    ck_assert_uint_eq(status, CW_AAP2_UNAUTHORIZED);
    cw_buffer_release(bytes);
}
