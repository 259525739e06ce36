/* A TCPCL session with another agent. */
#include "tests/unit/stream/rig.h"
#include "tests/unit/stream/tcpcl_hex.h"

static void establish(void)
{
    rig_open(&cw_tcpcl, false);
    rig_feed(CONTACT INIT);
    rig_expect(CONTACT OUR_INIT);
}

/* clang-format off */
static const char conversation[] =
    CONTACT INIT_HEAD NEIGHBOR "00000006 00 7fff 0001 aa"
    "04" WHOLE(00, 61)
    FIRST(01, TOTAL(03), 02) "6263" NEXT(80, 01, 00) NEXT(01, 01, 01) "64"
    "06 02 01" ACK(03, 09, 01) REFUSE(00, 09) "05 00 03";

static const struct {
    const char *input, *output, *received;
} exchanges[] = {
    /* A critical item, then a segment that was on its way, then a new transfer. */
    {FIRST(00, "00000005 01 7fff 0000", 01) "78" NEXT(01, 00, 01) "78" WHOLE(01, 61),
     REFUSE(05, 00) REFUSE(05, 00) ACK(03, 01, 01), "a;"},
    {FIRST(00, "00000005 00 7fff 0001", 00), REFUSE(05, 00), ""},
    {FIRST(00, "00000006 00 0001 0001 01", 00), REFUSE(05, 00), ""},
    {FIRST(00, "0000001a 00 0001 0008" U64(01) "00 0001 0008" U64(01), 00), REFUSE(05, 00), ""},
    /* An unknown item with only reserved flags, and a known one that is critical. */
    {"01 03" U64(00) "00000012 fe 7fff 0000 01 0001 0008" U64(01) U64(01) "61",
     ACK(03, 00, 01), "a;"},
    {FIRST(00, TOTAL(65), 01) "78", REFUSE(04, 00), ""},
    {FIRST(00, TOTAL(01), 02) "7878", REFUSE(04, 00), ""},
    {FIRST(00, TOTAL(03), 01) "78" NEXT(01, 00, 01) "78", ACK(02, 00, 01) REFUSE(04, 00), ""},
    {FIRST(00, NO_ITEMS, 01) "78" NEXT(00, 00, 64), ACK(02, 00, 01) REFUSE(04, 00), ""},
    {"01 03" U64(00) NO_ITEMS U64(00), ACK(03, 00, 00), ""},
    {FIRST(00, NO_ITEMS, 01) "78" WHOLE(01, 61),
     ACK(02, 00, 01) REFUSE(03, 00) ACK(03, 01, 01), "a;"},
    {NEXT(01, 05, 01) "78" WHOLE(06, 61), "06 03 01" ACK(03, 06, 01), "a;"},
    {INIT, "06 03 07", ""},
    {"08" WHOLE(00, 61), "06 01 08", ""},
    {"01 03" U64(00) NO_ITEMS "ffffffffffffffff", REFUSE(04, 00) "05 00 05", ""},
    {"01 03" U64(00) "ffffffff", "05 00 05", ""},
    /* After SESS_TERM, the transfer under way finishes and no other begins. */
    {FIRST(00, NO_ITEMS, 01) "61 05 00 00" NEXT(01, 00, 01) "62" WHOLE(01, 78),
     ACK(02, 00, 01) "05 01 00" ACK(01, 00, 02) REFUSE(06, 01), "ab;"},
};

static const struct {
    bool dialled;
    const char *input, *output, *cause;
} failures[] = {
    {false, "47", "", "does not speak TCPCL"},
    {false, "64746e21 03 00", CONTACT "05 00 02", "`stcp`"},
    {true, "64746e21 03 00", CONTACT, "version 3"},
    {false, CONTACT "04", CONTACT "06 03 04 05 00 04", "before SESS_INIT"},
    {false, CONTACT INIT_HEAD NEIGHBOR "00000005 01 0001 0000", CONTACT "05 00 04", "critical"},
    {false, CONTACT "07 0000" U64(00) U64(50) NEIGHBOR NO_ITEMS, CONTACT "05 00 04", "MRU is 0"},
    {false, CONTACT "07 0000" U64(04) U64(00) NEIGHBOR NO_ITEMS, CONTACT "05 00 04", "MRU is 0"},
    {false, CONTACT INIT_HEAD NEIGHBOR "00000005 00 7fff 0001", CONTACT "05 00 04", "overrun"},
    {false, CONTACT INIT_HEAD "0001 78" NO_ITEMS, CONTACT "05 00 04", "node ID is invalid"},
    {true, CONTACT OUR_INIT, CONTACT OUR_INIT_HEAD CAUSEWAY(01) "05 00 04", "our own node ID"},
};
/* clang-format on */

TEST(input_may_be_split_at_every_byte)
{
    for (size_t cut = 0; cut <= sizeof conversation / 2; cut++) {
        rig_open(&cw_tcpcl, false);
        rig_feed_cut(conversation, cut);
        ck_assert_str_eq(rig.received, "a;bcd;");
        rig_expect(CONTACT OUR_INIT);
        rig_expect(ACK(03, 00, 01) ACK(02, 01, 02) ACK(80, 01, 02)
                       ACK(01, 01, 03) "06 03 02 06 03 03 05 01 03");
        rig_wait(0);
        REQUIRE(rig.session->state == CW_STREAM_OVER && !rig.session->failed);
        rig_close();
    }
}

TEST_ROWS(each_fault_in_a_session_gets_its_answer, CW_COUNT(exchanges))
{
    for (size_t cut = 0; cut <= strlen(exchanges[row].input) / 2 + 1; cut++) {
        establish();
        rig_feed_cut(exchanges[row].input, cut);
        rig_expect(exchanges[row].output);
        ck_assert_str_eq(rig.received, exchanges[row].received);
        rig_close();
    }
}

TEST_ROWS(negotiation_fails_with_its_cause, CW_COUNT(failures))
{
    rig_open(&cw_tcpcl, failures[row].dialled);
    rig_feed_cut(failures[row].input, SIZE_MAX);
    rig_expect(failures[row].output);
    ck_assert(rig.session->state == CW_STREAM_OVER && rig.session->failed);
    assert_contains(rig.session->why.message, failures[row].cause);
    rig_close();
}

TEST(the_side_that_was_called_speaks_second_and_ignores_flags_that_it_has_no_use_for)
{
    rig_open(&cw_tcpcl, false);
    rig_expect("");
    rig_feed("64746e21 04 ff");
    rig_expect(CONTACT);
    rig_feed(INIT);
    rig_expect(OUR_INIT);
    rig_close();
}

TEST(a_termination_may_follow_the_contact_header)
{
    rig_open(&cw_tcpcl, true);
    rig_expect(CONTACT);
    rig_feed(CONTACT "05 80 03");
    rig_expect(OUR_INIT_HEAD CAUSEWAY(01));
    rig_expect("05 81 03");
    rig_wait(0);
    ck_assert(rig.session->state == CW_STREAM_OVER && rig.session->failed);
    assert_contains(rig.session->why.message, "declined the session (busy)");
    rig_close();
}

TEST(a_keepalive_of_zero_turns_off_keepalives_and_the_timeout)
{
    rig_open(&cw_tcpcl, false);
    rig_feed(CONTACT "07 0000" U64(04) U64(50) NEIGHBOR NO_ITEMS);
    rig_expect(CONTACT OUR_INIT);
    ck_assert_int_eq(rig_wait(CW_DAY), CW_NEVER);
    rig_expect("");
    rig_close();
}

TEST(damaged_input_leaks_and_loses_nothing)
{
    cw_buffer *sound = test_hex(conversation);
    uint64_t seed = 9174;
    for (int run = 0; run < 3000; run++) {
        cw_buffer *bytes = cw_buffer_copy(cw_buffer_span(sound));
        for (int i = 0; i < 2; i++)
            bytes->data[test_random_below(&seed, bytes->size)] = test_random_below(&seed, 9);
        size_t cut = test_random_below(&seed, bytes->size);
        rig_open(&cw_tcpcl, run % 2);
        rig_offer("abcdefghi");
        rig_feed_bytes((cw_span){bytes->data, cut});
        rig_write(SIZE_MAX);
        rig_write(20);
        rig_feed_bytes(cw_span_after(cw_buffer_span(bytes), cut));
        rig_close();
        REQUIRE((rig.outcomes[0] != '-') == (rig.pulled == 1));
        cw_buffer_release(bytes);
    }
    cw_buffer_release(sound);
}

TEST(last_acknowledgements_wait_for_their_receipts_and_keep_their_order)
{
    establish();
    rig.keep_receipts = true;
    rig_feed(WHOLE(00, 61) WHOLE(01, 62) WHOLE(02, 63) WHOLE(03, 64));
    rig.receipts[2]->settle(rig.receipts[2], CW_RECEIPT_REJECTED, "bad");
    rig.receipts[1]->settle(rig.receipts[1], CW_RECEIPT_SAFE, NULL);
    ck_assert(!rig.receipts[0]->refusable);
    rig_expect("");
    rig.receipts[0]->settle(rig.receipts[0], CW_RECEIPT_SAFE, NULL);
    rig_expect(ACK(03, 00, 01) ACK(03, 01, 01) ACK(03, 02, 01));
    rig_close();
    rig.receipts[3]->settle(rig.receipts[3], CW_RECEIPT_SAFE, NULL);
}

TEST(transfers_are_segmented_and_pipelined)
{
    establish();
    ck_assert_uint_eq(rig.session->max_bundle_size, 0x50);
    rig_offer("abcdefghi");
    rig_offer("j");
    rig_expect(FIRST(00, TOTAL(09), 04) "61626364" NEXT(00, 00, 04) "65666768" NEXT(
        01, 00, 01) "69" WHOLE(01, 6a));
    rig_feed(ACK(02, 00, 04) ACK(03, 01, 01) ACK(01, 00, 08) ACK(01, 00, 0a));
    ck_assert_str_eq(rig.outcomes, "-A");
    rig_expect("06 03 02 06 03 02");
    rig_close();
    ck_assert_str_eq(rig.outcomes, "RA");
}

TEST_ROWS(a_refusal_decides_the_outcome, 8)
{
    establish();
    rig_offer("a");
    rig_write(SIZE_MAX);
    rig_feed_bytes((cw_span){(uint8_t[10]){3, row}, 10});
    ck_assert_int_eq(rig.outcomes[0], "RARRXXRR"[row]);
    rig_offer("b");
    if (rig.outcomes[0] == 'R') {
        rig_expect("");
        rig.now = rig_wait(0);
        ck_assert_int_eq(rig.now, 100 * CW_MILLISECOND);
    }
    rig_expect(WHOLE(01, 62));
    rig_close();
}

TEST(a_refused_transfer_finishes_its_segment_and_sends_no_more)
{
    establish();
    rig_offer("abcdefghi");
    rig_write(37);
    rig_feed(REFUSE(04, 00));
    ck_assert_str_eq(rig.outcomes, "-");
    rig_expect("6364");
    ck_assert_str_eq(rig.outcomes, "X");
    rig_expect("");
    rig_close();
}

TEST(keepalives_take_the_shorter_interval_and_silence_ends_the_session)
{
    establish();
    ck_assert_int_eq(rig_wait(0), 10 * CW_SECOND);
    rig_wait(10 * CW_SECOND);
    rig_expect("04");
    rig_wait(10 * CW_SECOND);
    rig_expect("05 00 01");
    rig_close();
}

TEST(a_held_session_reads_answers_and_speaks_until_a_transfer_comes)
{
    establish();
    rig_offer("a");
    rig_write(SIZE_MAX);
    rig.shared.held = true;
    rig_feed("04" ACK(03, 00, 01) WHOLE(00, 62));
    ck_assert_str_eq(rig.outcomes, "A");
    rig_wait(CW_HOUR);
    rig_expect("04");
    ck_assert(rig.session->stalled && !rig.received[0]);
    rig.shared.held = false;
    rig_feed("");
    rig_expect(ACK(03, 00, 01));
    rig_close();
}

TEST(a_peer_that_reads_no_answers_is_made_to_wait)
{
    establish();
    cw_buffer *stray = test_hex(ACK(03, 09, 01));
    size_t fed = 0;
    for (; !rig.session->stalled && fed < 100000; fed++)
        rig_feed_bytes(cw_buffer_span(stray));
    ck_assert_uint_eq(fed, 32768 + 1);
    cw_buffer_release(stray);
    rig_close();
}

TEST(a_termination_that_claims_to_be_a_reply_is_still_answered)
{
    establish();
    rig_feed("05 01 03");
    rig_expect("05 01 03");
    rig_close();
}

TEST(an_ending_session_waits_for_our_transfers_but_not_for_ever)
{
    establish();
    rig_offer("a");
    rig_write(SIZE_MAX);
    rig_offer("b");
    rig_feed("05 00 00");
    rig_expect("05 01 00");
    rig_wait(59 * CW_SECOND);
    ck_assert_int_eq(rig.session->state, CW_STREAM_ENDING);
    rig_wait(CW_SECOND);
    ck_assert_int_eq(rig.session->state, CW_STREAM_OVER);
    rig_close();
    ck_assert_str_eq(rig.outcomes, "R-");
}

TEST(a_bundle_without_room_gets_no_answer_and_the_session_ends_after_all_other_answers)
{
    establish();
    rig.keep_receipts = true;
    rig_feed(WHOLE(00, 61) WHOLE(01, 62) WHOLE(02, 63));
    rig.receipts[0]->settle(rig.receipts[0], CW_RECEIPT_NO_ROOM, "full");
    rig.receipts[1]->settle(rig.receipts[1], CW_RECEIPT_SAFE, NULL);
    ck_assert_int_eq(rig_wait(0), CW_SECOND);
    rig_offer("x");
    rig_expect(ACK(03, 01, 01) WHOLE(00, 78));

    rig_wait(CW_SECOND);
    ck_assert_int_eq(rig.session->state, CW_STREAM_ENDING);
    rig_offer("y");
    rig_feed(WHOLE(03, 64));
    rig.receipts[2]->settle(rig.receipts[2], CW_RECEIPT_SAFE, NULL);
    rig_expect(ACK(03, 02, 01));
    rig_wait(0);
    rig_expect("");
    rig_feed(ACK(03, 00, 01));
    rig_wait(0);
    rig_expect("05 00 05");

    rig_feed(WHOLE(04, 65) "05 01 05");
    rig_expect("");
    rig_wait(0);
    ck_assert(rig.session->state == CW_STREAM_OVER && !rig.session->failed);
    ck_assert_str_eq(rig.received, "a;b;c;");
    rig_close();
    ck_assert_str_eq(rig.outcomes, "A-");
}

TEST(an_agent_that_goes_on_with_a_transfer_that_is_too_large_also_gets_each_acknowledgement)
{
    establish();
    rig_feed(FIRST(00, TOTAL(65), 01) "78");
    rig_expect(REFUSE(04, 00));
    rig_feed(NEXT(00, 00, 01) "78" NEXT(01, 00, 01) "78" WHOLE(01, 61));
    rig_expect(REFUSE(04, 00) ACK(02, 00, 01) REFUSE(04, 00) ACK(00, 00, 02) ACK(01, 00, 03)
                   ACK(03, 01, 01));
    ck_assert_str_eq(rig.received, "a;");
}

TEST(a_transfer_without_memory_gets_no_more_answers_and_the_reply_to_sess_term_is_optional)
{
    establish();
    rig.shared.free_memory -= 999;
    rig_feed(FIRST(00, NO_ITEMS, 01) "61" NEXT(00, 00, 01) "62" NEXT(01, 00, 01) "63");
    rig.shared.free_memory += 999;
    rig_expect(ACK(02, 00, 01));
    rig_wait(0);
    ck_assert_int_eq(rig_wait(CW_SECOND), 3 * CW_SECOND);
    rig_expect("05 00 05");
    rig_wait(2 * CW_SECOND);
    ck_assert(rig.session->state == CW_STREAM_OVER && !rig.session->failed && !rig.received[0]);
    rig_close();
}

TEST(a_held_transfer_in_front_of_an_answer_is_skipped_after_a_while)
{
    establish();
    rig_offer("a");
    rig_write(SIZE_MAX);
    rig.shared.held = true;
    rig_feed(WHOLE(00, 62) ACK(03, 00, 01) WHOLE(01, 63));
    ck_assert_int_eq(rig_wait(0), 2 * CW_SECOND);
    ck_assert_str_eq(rig.outcomes, "-");
    rig_wait(2 * CW_SECOND);
    rig_feed("");
    ck_assert_str_eq(rig.outcomes, "A");
    rig_wait(0);
    rig_wait(CW_SECOND);
    rig_feed("");
    rig_expect("05 00 05");
    ck_assert(!rig.session->stalled && !rig.received[0]);
    rig_close();
}

TEST(a_host_that_only_sends_answers_no_transfer_and_keeps_its_session)
{
    establish();
    rig.shared.host.receive = NULL;
    rig_feed(FIRST(00, NO_ITEMS, 01) "61" NEXT(01, 00, 01) "62");
    rig_wait(0);
    rig_wait(5 * CW_SECOND);
    rig_offer("x");
    rig_expect(WHOLE(00, 78));
    rig_close();
}

TEST_ROWS(a_recall_gives_written_transfers_time_to_be_acknowledged, 2)
{
    establish();
    rig_offer("a");
    rig_offer("b");
    rig_write(SIZE_MAX);
    ck_assert(cw_tcpcl.recall(rig.session, rig.now));
    ck_assert_int_eq(rig_wait(CW_SECOND), 2 * CW_SECOND);
    rig_offer("c"); /* This belongs to the next contact. */
    rig_write(SIZE_MAX);
    rig_feed(row ? ACK(03, 00, 01) ACK(03, 01, 01) : ACK(03, 00, 01));
    rig_wait(CW_SECOND);
    rig_expect(row ? "" : "05 00 00");
    ck_assert_int_eq(rig.session->state, row ? CW_STREAM_OPEN : CW_STREAM_OVER);
    ck_assert(!rig.session->failed);
    rig_close();
    ck_assert_str_eq(rig.outcomes, row ? "AAR" : "ARR");
}

TEST(a_recall_with_unwritten_bytes_reads_answers_but_takes_no_bundle)
{
    establish();
    rig_offer("a");
    rig_write(SIZE_MAX);
    rig_offer("b");
    rig_write(5);
    rig_feed("01 03" U64(00) NO_ITEMS U64(02) "61");
    rig.shared.held = true;
    ck_assert(!cw_tcpcl.recall(rig.session, rig.now));
    rig_feed("62" WHOLE(01, 63) ACK(03, 00, 01));
    ck_assert_str_eq(rig.received, "");
    rig_close();
    ck_assert_str_eq(rig.outcomes, "AR");
}

TEST_ROWS(only_bundle_bytes_count_as_carried_data, 2)
{
    establish();
    rig_offer("abcdefghi");
    rig_write(SIZE_MAX);
    rig_feed("04");
    ck_assert(!rig.session->carried_data);
    rig_feed(row ? ACK(02, 00, 04) : FIRST(00, NO_ITEMS, 09) "61");
    ck_assert(rig.session->carried_data);
    rig_close();
}

TEST(another_agent_gets_an_expedited_bundle_only_after_the_transfer_under_way)
{
    establish();
    rig_offer("abcde");
    cw_tcpcl.fill(rig.session, 1, 0);
    rig_write(SIZE_MAX);
    rig_offer_at(CW_PRIORITY_EXPEDITED, "x");
    uint64_t bytes =
        cw_tcpcl.bytes_to_send(rig.session, &rig.shared.settings, CW_PRIORITY_EXPEDITED, 1);
    rig_expect(NEXT(01, 00, 01) "65" WHOLE(01, 78));
    ck_assert_uint_eq(bytes, 19 + 23);
    rig_close();
}

TEST_ROWS(the_bytes_to_send_are_exactly_those_that_are_written, 10)
{
    establish();
    const char *content = &"0123456789"[row];
    uint64_t bytes = cw_tcpcl.bytes_to_send(rig.session, &rig.shared.settings, CW_PRIORITY_NORMAL,
                                            strlen(content));
    rig_offer(content);
    ck_assert_uint_eq(strlen(rig_write(SIZE_MAX)) / 2, bytes);
    rig_close();
}
