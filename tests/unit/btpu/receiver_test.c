#include <stdio.h>

#include "tests/unit/btpu/ends.h"

#define D00 CW_BTPU_DRAFT_00
#define D02 CW_BTPU_DRAFT_02
#define ONE(counter)            \
    {                           \
        [CW_BTPU_##counter] = 1 \
    }

/* Returns everything delivered so far as text, with a comma after each bundle. */
static const char *delivered(void)
{
    static char text[256];
    text[0] = '\0';
    for (size_t i = 0; i < rx.count; i++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "%.*s,", (int)rx.bundles[i]->size,
                 (const char *)rx.bundles[i]->data);
    return text;
}

static const struct {
    cw_btpu_wire wire;
    const char *pdu, *delivered;
    uint8_t counters[CW_BTPU_COUNTERS];
} cases[] = {
    /* Both kinds of padding may come anywhere, as may the zeros that Ethernet adds. */
    {D00, "", "", {0}},
    {D00, "0000 02000001 61 01000002 ffff 00 02000001 62 01000000 000000", "a,b,", {0}},
    {D02, "01800001 ff 02000001 61", "a,", {0}},

    /* A bad message does not affect the good ones around it. */
    {D00, "71000002 0102 02000001 61", "a,", ONE(UNKNOWN_MESSAGES)},
    {D02, "02000001 61 9f800001 ff 02000001 62", "a,b,", ONE(UNKNOWN_MESSAGES)},
    {D00, "02000001 61 02000002 62", "a,", ONE(TRUNCATED_MESSAGES)},
    {D00, "02000001 61 020000", "a,", ONE(TRUNCATED_MESSAGES)},
    {D00, "02000000 02000001 61", "a,", ONE(MALFORMED_MESSAGES)},
    {D00, "04000007 00000001 000000 02000001 61", "a,", ONE(MALFORMED_MESSAGES)},
    {D02, "05000003 000000 02000001 61", "a,", ONE(MALFORMED_MESSAGES)},

    /* Flags and hints. A false length changes nothing. */
    {D02, "02700001 61", "a,", {0}},
    {D02, "02800008 e101ff 00020001 61", "a,", {0}},
    {D02, "02800003 000561 02000001 62", "b,", ONE(MALFORMED_MESSAGES)},
    {D02, "02800002 0100", "", ONE(MALFORMED_MESSAGES)},
    {D02, "04800013 0008ffffffffffffffff 00000001 00000000 61", "a,", {0}},
    {D02, "0480000e 0003000001 00000001 00000000 61", "a,", {0}},

    /* Bare bundles. */
    {D02,
     "9f61ff 000000",
     "\x9f"
     "a\xff,",
     {0}},
    {D02,
     "8261",
     "\x82"
     "a,",
     {0}},
    {D02,
     "0661",
     "\x06"
     "a,",
     {0}},
    {D00, "9f8907ff", "", {[CW_BTPU_TRUNCATED_MESSAGES] = 1, [CW_BTPU_OTHER_REVISION] = 1}},

    /* Start or End in any place; an empty segment; a repeat during a transfer and after it. */
    {D00,
     "04000009 00000001 00000000 63 04000009 00000001 00000001 62 03000009 00000001 00000002 61",
     "abc,",
     {0}},
    {D02,
     "04000009 00000001 00000002 63 03000008 00000001 00000001 03000009 00000001 00000000 61",
     "ac,",
     {0}},
    {D02,
     "03000009 00000001 00000000 61 03000009 00000001 00000000 61 04000009 00000001 00000001 62",
     "ab,", ONE(DUPLICATE_MESSAGES)},
    {D02, "04000009 00000001 00000000 61 04000009 00000001 00000000 61", "a,",
     ONE(DUPLICATE_MESSAGES)},

    /* Segments that cannot be of one bundle. */
    {D00,
     "03000009 00000001 00000000 61",
     "",
     {[CW_BTPU_MALFORMED_MESSAGES] = 1, [CW_BTPU_OTHER_REVISION] = 1}},
    {D00, "03000009 00000001 00000002 61 03000009 00000001 00000001 62", "",
     ONE(INCONSISTENT_TRANSFERS)},
    {D00, "03000009 00000001 00000002 61 04000009 00000001 00000003 62", "",
     ONE(INCONSISTENT_TRANSFERS)},
    {D02, "04000009 00000001 00000001 61 03000009 00000001 00000002 62", "",
     ONE(INCONSISTENT_TRANSFERS)},
    {D02, "04000008 00000001 00000000", "", ONE(INCONSISTENT_TRANSFERS)},

    /* Cancel: during a transfer, before it, and for a number that no window holds. */
    {D02,
     "03000009 00000001 00000000 61 05000004 00000001 04000009 00000001 00000001 62",
     "",
     {[CW_BTPU_CANCELLED_TRANSFERS] = 1, [CW_BTPU_DUPLICATE_MESSAGES] = 1}},
    {D02,
     "04000009 00000002 00000000 61 05000004 00000001 04000009 00000001 00000000 62",
     "a,",
     {[CW_BTPU_CANCELLED_TRANSFERS] = 1, [CW_BTPU_DUPLICATE_MESSAGES] = 1}},
    {D02, "03000009 00000001 00000000 61 05000004 00000099 04000009 00000001 00000001 62", "ab,",
     ONE(STALE_MESSAGES)},
};

TEST(reads_a_pdu)
{
    for (size_t row = 0; row < CW_COUNT(cases); row++) {
        open_receiver(receiver_options(cases[row].wire));
        push_hex(cases[row].pdu);
        ck_assert_msg(strcmp(delivered(), cases[row].delivered) == 0, "%s gave %s", cases[row].pdu,
                      delivered());
        for (cw_btpu_counter counter = 0; counter < CW_BTPU_COUNTERS; counter++)
            ck_assert_msg(counted(counter) == cases[row].counters[counter], "%s: %s is %d",
                          cases[row].pdu, cw_btpu_counter_names[counter], (int)counted(counter));
        ck_assert_uint_eq(cw_btpu_receiver_memory(rx.receiver), 0);
        close_ends();
    }
}

/* Pushes a draft-02 segment whose data is `size` copies of `letter`. */
static void push_segment(uint8_t type, uint32_t transfer, uint32_t index, char letter, size_t size)
{
    uint8_t pdu[MAX_TEST_PDU];
    cw_store_be32(pdu, (uint32_t)type << 24 | (uint32_t)(8 + size));
    cw_store_be32(pdu + 4, transfer);
    cw_store_be32(pdu + 8, index);
    memset(pdu + 12, letter, size);
    push((cw_span){pdu, 12 + size});
}

static void begin(uint32_t transfer, char letter)
{
    push_segment(3, transfer, 0, letter, 1);
}

static void end(uint32_t transfer)
{
    push_segment(4, transfer, 1, '.', 1);
}

static const uint32_t origins[] = {0, 1000, INT32_MAX - 2, UINT32_MAX - 2};

TEST(window_slides_through_roll_over)
{
    for (size_t row = 0; row < CW_COUNT(origins); row++) {
        cw_btpu_receiver_options options = receiver_options(D02);
        options.window = 5;
        open_receiver(options);
        uint32_t origin = origins[row];
        begin(origin, 'a');
        begin(origin + 1, 'b');
        begin(origin + 5, 'c');
        end(origin);
        end(origin + 1);
        end(origin + 5);
        ck_assert_str_eq(delivered(), "b.,c.,");
        assert_counted(INCOMPLETE_TRANSFERS, 1);
        assert_counted(STALE_MESSAGES, 1);

        end(origin + 5 - 4096);
        assert_counted(STALE_MESSAGES, 2);
        assert_counted(SENDER_RESTARTS, 0);
        close_ends();
    }
}

static const int64_t jumps[] = {-4098, -1000000, INT32_MIN, INT32_MAX, 5000};

TEST(restart_loses_nothing_of_either_life)
{
    for (size_t row = 0; row < CW_COUNT(jumps); row++) {
        open_receiver(receiver_options(D02));
        uint32_t old = 77, fresh = (uint32_t)(old + jumps[row]);
        begin(old - 1, 'a');
        end(old - 1);
        begin(old, 'b');
        begin(fresh, 'c');
        begin(old - 1, 'a');
        end(old - 1);
        end(old);
        end(fresh);
        ck_assert_str_eq(delivered(), "a.,b.,c.,");
        assert_counted(SENDER_RESTARTS, 1);
        close_ends();
    }
}

TEST(a_busy_sequence_outlives_stray_numbers)
{
    open_receiver(receiver_options(D02));
    for (uint32_t i = 1; i <= 20; i++) {
        rx.now++;
        begin(0, 'a');
        begin(i << 20, 'x');
    }
    end(0);
    ck_assert_str_eq(delivered(), "a.,");
    assert_counted(INCOMPLETE_TRANSFERS, 17);
    close_ends();
}

TEST(numbers_may_be_used_again_after_silence)
{
    open_receiver(receiver_options(D02));
    begin(0, 'a');
    end(0);
    rx.now += CW_MINUTE;
    begin(0, 'b');
    end(0);
    ck_assert_str_eq(delivered(), "a.,b.,");
    close_ends();
}

TEST(a_silent_transfer_times_out)
{
    open_receiver(receiver_options(D02));
    ck_assert_int_eq(cw_btpu_receiver_deadline(rx.receiver), CW_NEVER);
    begin(1, 'a');
    rx.now = 5;
    begin(2, 'b');
    ck_assert_int_eq(cw_btpu_receiver_deadline(rx.receiver), CW_MINUTE);
    rx.now = 9;
    begin(1, 'a');
    ck_assert_int_eq(cw_btpu_receiver_deadline(rx.receiver), CW_MINUTE + 5);

    cw_btpu_receiver_expire(rx.receiver, CW_MINUTE + 4);
    assert_counted(TIMED_OUT_TRANSFERS, 0);
    cw_btpu_receiver_expire(rx.receiver, CW_MINUTE + 5);
    assert_counted(TIMED_OUT_TRANSFERS, 1);
    cw_btpu_receiver_expire(rx.receiver, CW_MINUTE + 9);
    ck_assert_int_eq(cw_btpu_receiver_deadline(rx.receiver), CW_NEVER);
    ck_assert_uint_eq(cw_btpu_receiver_memory(rx.receiver), 0);
    close_ends();
}

TEST(an_equal_bundle_is_a_repeat_only_soon_and_on_its_channel)
{
    open_receiver(receiver_options(D02));
    push_hex("02000001 61");
    rx.now += 9 * CW_SECOND;
    push_hex("02000001 61");
    ck_assert_uint_eq(rx.count, 1);
    rx.now += 10 * CW_SECOND;
    push_hex("02000001 61");
    rx.channel = "b";
    push_hex("02000001 61");
    ck_assert_uint_eq(rx.count, 3);
    close_ends();
}

TEST(channels_are_apart_and_bounded)
{
    cw_btpu_receiver_options options = receiver_options(D02);
    options.max_channels = 2;
    open_receiver(options);
    begin(1, 'a');
    rx.channel = "";
    begin(1, 'b');
    end(1);
    rx.channel = "noise";
    push_hex("ff000000");
    assert_counted(EVICTED_CHANNELS, 0);
    rx.channel = "c"; /* evicts the idle channel, not the oldest */
    begin(1, 'c');
    rx.channel = "a";
    end(1);
    ck_assert_str_eq(delivered(), "b.,a.,");

    begin(2, 'a');
    rx.channel = "d";
    begin(1, 'd');
    assert_counted(EVICTED_CHANNELS, 2);
    assert_counted(INCOMPLETE_TRANSFERS, 1);
    close_ends();
}

TEST(bundle_size_is_bounded)
{
    cw_btpu_receiver_options options = receiver_options(D02);
    options.max_bundle_size = 2;
    open_receiver(options);
    push_hex("02000003 616263 02000002 6162");
    push_segment(3, 1, 0, 'x', 2);
    end(1);
    begin(2, 'c');
    end(2);
    ck_assert_str_eq(delivered(), "ab,c.,");
    assert_counted(OVERSIZED_BUNDLES, 2);
    close_ends();
}

TEST(memory_is_bounded_at_the_cost_of_the_longest_silent)
{
    cw_btpu_receiver_options options = receiver_options(D02);
    options.max_memory = 10000;
    open_receiver(options);
    for (uint32_t transfer = 1; transfer <= 3; transfer++)
        push_segment(3, transfer, 0, 'x', 4000);
    assert_counted(NO_ROOM_BUNDLES, 1);
    end(1);
    ck_assert_uint_eq(rx.count, 0);

    push_segment(3, 3, 1, 'x', 8000); /* it can never fit, so no other is dropped for it */
    assert_counted(NO_ROOM_BUNDLES, 2);
    end(2);
    ck_assert_uint_eq(rx.count, 1);
    close_ends();
}

TEST(claims_take_no_memory)
{
    open_receiver(receiver_options(D02));
    push_hex("0380000f 00040fffffff 00000001 00000000 61");
    push_segment(3, 1, 200000000, 'x', 1);
    push_segment(4, 1, UINT32_MAX, 'x', 1);
    ck_assert_uint_lt(cw_btpu_receiver_memory(rx.receiver), 1000);
    close_ends();

    open_receiver(receiver_options(D00));
    push_hex("03000009 00000001 ffffffff 61 04000009 00000001 00000000 62");
    ck_assert_uint_lt(cw_btpu_receiver_memory(rx.receiver), 1000);
    ck_assert_uint_eq(rx.count, 0);
    close_ends();
}

TEST_ROWS(damaged_pdus_stay_within_the_limits, CW_BTPU_WIRES)
{
    cw_btpu_receiver_options options = receiver_options(row);
    options.max_memory = 5000;
    options.max_bundle_size = 700;
    open_receiver(options);
    open_sender(sender_options(row, 64));
    uint64_t seed = 1;
    for (int i = 0; i < 2000; i++)
        queue_random(1 + test_random_below(&seed, 800), CW_PRIORITY_NORMAL);

    for (cw_span pdu; (pdu = await_pdu()).size;) {
        cw_buffer *damaged = cw_buffer_copy(pdu);
        if (test_random_below(&seed, 4) == 0)
            damaged->data[test_random_below(&seed, CW_MIN(pdu.size, 16))] ^=
                1 << test_random_below(&seed, 8);
        push(cw_buffer_span(damaged));
        cw_buffer_release(damaged);
        REQUIRE(cw_btpu_receiver_memory(rx.receiver) <= options.max_memory);
    }
    ck_assert_uint_gt(rx.count, 100);
    for (size_t i = 0; i < rx.count; i++)
        REQUIRE(rx.bundles[i]->size <= options.max_bundle_size);
    close_ends();
}

TEST(bad_options_are_named)
{
    cw_error error;
    cw_btpu_receiver_options options = receiver_options(D00);
    options.window = 4096;
    ck_assert_ptr_null(cw_btpu_receiver_new(&options, NULL, NULL, &error));
    assert_contains(error.message, "window must be from 4 to 4095");
    options.max_channels = 0;
    ck_assert_ptr_null(cw_btpu_receiver_new(&options, NULL, NULL, &error));
    assert_contains(error.message, "channels");
}
