/* A TCPCL session between two Causeway nodes. */
#include "tests/unit/stream/rig.h"
#include "tests/unit/stream/tcpcl_hex.h"

static void establish(void)
{
    rig_open(&cw_tcpcl, false);
    rig_feed(CONTACT INIT_HEAD NEIGHBOR CAUSEWAY(01));
    rig_expect(CONTACT OUR_INIT_HEAD CAUSEWAY(01));
}

/* Writes one segment, and returns it as hex. */
static const char *write_segment(void)
{
    cw_tcpcl.fill(rig.session, 1, rig.now);
    return rig_write(SIZE_MAX);
}

static uint64_t bytes_to_send(cw_priority priority, uint64_t size)
{
    return cw_tcpcl.bytes_to_send(rig.session, &rig.shared.settings, priority, size);
}

static const struct {
    const char *items;
    bool recognised;
} offers[] = {
    {CAUSEWAY(01), true},
    {"0000000f 00 ca5e 000a 6361757365776179 07 ff", true},
    {"00000013 00 7fff 0000 01 ca5e 0009 6361757365776179 01", true},
    {NO_ITEMS, false},
    {CAUSEWAY(00), false},
    {"0000000d 00 ca5e 0008 6361757365776179", false},
    {"0000000e 00 ca5e 0009 6361757365776178 01", false},
    {"0000000e 00 ca5f 0009 6361757365776179 01", false},
};

TEST_ROWS(a_listener_echoes_the_item_with_its_own_version, CW_COUNT(offers))
{
    rig_open(&cw_tcpcl, false);
    rig_feed(CONTACT INIT_HEAD NEIGHBOR);
    rig_feed_cut(offers[row].items, SIZE_MAX);
    rig_expect(offers[row].recognised ? CONTACT OUR_INIT_HEAD CAUSEWAY(01) : CONTACT OUR_INIT);
    ck_assert(rig.session->peer_is_causeway == offers[row].recognised);
    rig_close();
}

TEST_ROWS(a_dialler_offers_the_item_and_needs_the_echo, CW_COUNT(offers))
{
    rig_open(&cw_tcpcl, true);
    rig_feed(CONTACT INIT_HEAD NEIGHBOR);
    rig_feed(offers[row].items);
    rig_expect(CONTACT OUR_INIT_HEAD CAUSEWAY(01));
    ck_assert(rig.session->peer_is_causeway == offers[row].recognised);
    rig_close();
}

TEST(each_answer_leaves_as_soon_as_its_receipt_is_settled)
{
    establish();
    rig.keep_receipts = true;
    rig_feed(WHOLE(00, 61) WHOLE(01, 62) WHOLE(02, 63) WHOLE(03, 64) FIRST(04, NO_ITEMS, 01) "65");
    ck_assert(rig.receipts[0]->refusable);
    rig_expect(ACK(02, 04, 01));
    rig.receipts[3]->settle(rig.receipts[3], CW_RECEIPT_REJECTED, "bad");
    rig.receipts[1]->settle(rig.receipts[1], CW_RECEIPT_NO_ROOM, "full");
    rig.receipts[2]->settle(rig.receipts[2], CW_RECEIPT_SAFE, NULL);
    rig_expect(ACK(03, 03, 01) REFUSE(02, 01) ACK(03, 02, 01));
    rig_wait(0);
    rig_wait(5 * CW_SECOND);
    ck_assert_int_eq(rig.session->state, CW_STREAM_OPEN);
    rig_close();
    rig.receipts[0]->settle(rig.receipts[0], CW_RECEIPT_SAFE, NULL);
}

TEST(no_resources_concerns_one_bundle_and_pauses_nothing)
{
    establish();
    rig_offer("a");
    rig_offer("b");
    rig_offer("c");
    rig_write(SIZE_MAX);
    rig_feed(ACK(03, 02, 01) REFUSE(02, 01));
    ck_assert_str_eq(rig.outcomes, "-NA");
    rig_offer("d");
    rig_expect(WHOLE(03, 64));
    rig_close();
}

TEST(a_host_that_only_sends_refuses_for_lack_of_resources)
{
    establish();
    rig.shared.host.receive = NULL;
    rig_feed(WHOLE(00, 61));
    rig_expect(REFUSE(02, 00));
    rig_close();
}

TEST(only_an_expedited_bundle_interrupts_a_transfer)
{
    establish();
    rig_offer_at(CW_PRIORITY_BULK, "abcdefghi");
    write_segment();
    ck_assert_uint_eq(bytes_to_send(CW_PRIORITY_EXPEDITED, 1), 23);
    ck_assert_uint_eq(bytes_to_send(CW_PRIORITY_NORMAL, 1), 22 + 19 + 23);
    rig_offer("n");
    rig_offer_at(CW_PRIORITY_EXPEDITED, "vwxyz");
    rig_offer_at(CW_PRIORITY_EXPEDITED, "u");
    ck_assert_str_eq(write_segment(), rig_squeeze(FIRST(01, TOTAL(05), 04) "76777879"));
    ck_assert_uint_eq(bytes_to_send(CW_PRIORITY_EXPEDITED, 1), 19 + 23);
    rig_expect(NEXT(01, 01, 01) "7a" WHOLE(02, 75)
                   NEXT(00, 00, 04) "65666768" NEXT(01, 00, 01) "69" WHOLE(03, 6e));
    rig_feed(ACK(01, 01, 05) ACK(01, 00, 09));
    rig_close();
    ck_assert_str_eq(rig.outcomes, "ARAR");
}

TEST(a_bulk_bundle_that_fills_the_window_does_not_stop_an_expedited_one)
{
    establish();
    rig_offer_at(CW_PRIORITY_BULK, "abcdefghi");
    /* Only the first segment of this bundle is ever read. */
    rig.outgoing[0].bytes.size = 100 << 20;
    rig.session->max_bundle_size = UINT64_MAX;
    write_segment();
    rig_offer_at(CW_PRIORITY_EXPEDITED, "x");
    ck_assert_str_eq(write_segment(), rig_squeeze(WHOLE(01, 78)));
    rig_close();
}

TEST(an_interrupted_transfer_that_is_refused_does_not_resume)
{
    establish();
    rig_offer("abcdefghi");
    write_segment();
    rig_offer_at(CW_PRIORITY_EXPEDITED, "vwxyz");
    write_segment();
    rig_feed(REFUSE(02, 00));
    rig_expect(NEXT(01, 01, 01) "7a");
    ck_assert_str_eq(rig.outcomes, "N-");
    rig_close();
}

/* clang-format off */
#define OPEN(id, octet) FIRST(id, NO_ITEMS, 01) #octet " "
#define LAST(id, octet) NEXT(01, id, 01) #octet " "

static const struct {
    const char *input, *output, *received;
} exchanges[] = {
    {OPEN(00, 61) OPEN(01, 78) LAST(01, 79) WHOLE(02, 7a) LAST(00, 62),
     ACK(02, 00, 01) ACK(02, 01, 01) ACK(01, 01, 02) ACK(03, 02, 01) ACK(01, 00, 02), "xy;z;ab;"},
    /* The interrupting transfer is refused, and the peer drops it. */
    {OPEN(00, 61) FIRST(01, TOTAL(65), 01) "78" LAST(00, 62),
     ACK(02, 00, 01) REFUSE(04, 01) ACK(01, 00, 02), "ab;"},
    /* The interrupted transfer was refused, and the peer does not know yet. */
    {FIRST(00, TOTAL(65), 01) "61" WHOLE(01, 78) NEXT(00, 00, 01) "62",
     REFUSE(04, 00) ACK(03, 01, 01), "x;"},
    /* No more than two transfers may be open, and the later must end first. */
    {OPEN(00, 61) OPEN(01, 78) WHOLE(02, 7a) LAST(00, 62),
     ACK(02, 00, 01) ACK(02, 01, 01) REFUSE(03, 01) ACK(03, 02, 01) ACK(01, 00, 02), "z;ab;"},
    {OPEN(00, 61) OPEN(01, 78) LAST(00, 62),
     ACK(02, 00, 01) ACK(02, 01, 01) REFUSE(03, 01) ACK(01, 00, 02), "ab;"},
    /* Closing the session frees both unfinished bundles. */
    {OPEN(00, 61) OPEN(01, 78), ACK(02, 00, 01) ACK(02, 01, 01), ""},
};
/* clang-format on */

TEST_ROWS(interleaved_transfers_are_kept_apart, CW_COUNT(exchanges))
{
    for (size_t cut = 0; cut <= strlen(exchanges[row].input) / 2 + 1; cut++) {
        establish();
        rig_feed_cut(exchanges[row].input, cut);
        rig_expect(exchanges[row].output);
        ck_assert_str_eq(rig.received, exchanges[row].received);
        rig_close();
    }
}

TEST(an_ending_session_waits_for_the_interrupted_transfer)
{
    establish();
    rig_feed(OPEN(00, 61) WHOLE(01, 78) "05 00 00");
    rig_write(SIZE_MAX);
    rig_wait(0);
    rig_feed(LAST(00, 62));
    rig_expect(ACK(01, 00, 02));
    rig_wait(0);
    ck_assert_int_eq(rig.session->state, CW_STREAM_OVER);
    rig_close();
}
