#include "tests/unit/btpu/ends.h"

#define BULK CW_PRIORITY_BULK
#define NORMAL CW_PRIORITY_NORMAL
#define EXPEDITED CW_PRIORITY_EXPEDITED

enum {
    PDU = 112,
    STRIDE = PDU - 12,
    ALL = 1000000,
};

static void open_link(cw_btpu_wire wire, unsigned repeat)
{
    cw_btpu_sender_options options = sender_options(wire, PDU);
    options.repeat = repeat;
    open_sender(options);
    open_receiver(receiver_options(wire));
}

static void finish_with_all_delivered_once(void)
{
    carry(ALL);
    ck_assert_uint_eq(rx.count, tx.count);
    for (size_t i = 0; i < tx.count; i++)
        REQUIRE(tx.bundles[i].reports == 1 && tx.bundles[i].outcome == CW_OUTGOING_SENT);
    assert_counted(STALE_MESSAGES, 0);
    assert_counted(INCOMPLETE_TRANSFERS, 0);
    close_ends();
}

static size_t pdus_until_delivered(const test_bundle *sent)
{
    size_t pdus = 0;
    for (; !times_delivered(sent); pdus++)
        REQUIRE(carry(1) == 1);
    return pdus;
}

static const cw_btpu_sender_counters *counters(void)
{
    return cw_btpu_sender_count(tx.sender);
}

TEST(packs_small_bundles_and_never_segments_one_that_fits)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    for (int i = 0; i < 5; i++)
        queue_random(10, NORMAL);
    queue_random(PDU - 4, NORMAL);
    ck_assert_uint_eq(carry(1), 1);
    ck_assert_uint_eq(rx.count, 5);
    ck_assert_uint_eq(carry(ALL), 1);
    ck_assert_uint_eq(counters()->transfers, 0);
    finish_with_all_delivered_once();
}

TEST_ROWS(every_size_around_the_boundaries_crosses, CW_BTPU_WIRES)
{
    open_link(row, 1);
    for (size_t size = 1; size < 3 * PDU; size++)
        ck_assert_uint_le(pdus_until_delivered(queue_random(size, NORMAL)), size / STRIDE + 2);
    finish_with_all_delivered_once();
}

static const struct {
    bool fixed_size, pad_runs;
    size_t first, second;
} paddings[] = {{true, false, PDU, PDU}, {false, true, PDU, 64}, {false, false, 64, 64}};

TEST(pads_as_asked)
{
    for (size_t row = 0; row < CW_COUNT(paddings); row++) {
        cw_btpu_sender_options options = sender_options(CW_BTPU_DRAFT_00, PDU);
        options.fixed_size = paddings[row].fixed_size;
        options.pad_runs = paddings[row].pad_runs;
        open_sender(options);
        queue_random(60, NORMAL);
        queue_random(60, NORMAL);
        ck_assert_uint_eq(next_pdu().size, paddings[row].first);
        ck_assert_uint_eq(next_pdu().size, paddings[row].second);
        ck_assert_uint_eq(next_pdu().size, 0);
        close_ends();
    }
}

TEST(padding_is_definite_from_four_octets)
{
    for (size_t row = 0; row < 6; row++) {
        static const char *const expected[] = {"",       "\0",       "\0\0",
                                               "\0\0\0", "\1\0\0\0", "\1\0\0\1\0"};
        cw_btpu_sender_options options = sender_options(CW_BTPU_DRAFT_02, PDU);
        options.fixed_size = true;
        open_sender(options);
        memset(tx.pdu, 0xee, PDU);
        queue_random(PDU - 4 - row, NORMAL);
        ck_assert_mem_eq(next_pdu().data + PDU - row, expected[row], row);
        close_ends();
    }
}

TEST(pulls_no_further_than_it_must)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    queue_random(10 * STRIDE, NORMAL);
    queue_random(10, NORMAL);
    carry(10);
    ck_assert(!cw_list_empty(&tx.queues[NORMAL]));
    finish_with_all_delivered_once();
}

TEST(a_bundle_is_sent_only_once_its_last_copy_is_confirmed)
{
    open_link(CW_BTPU_DRAFT_00, 2);
    test_bundle *sent = queue_random(10, NORMAL);
    ck_assert_uint_eq(next_pdu().size, 14);
    cw_btpu_sender_confirm(tx.sender);
    ck_assert_uint_eq(next_pdu().size, 0);
    ck_assert_int_eq(cw_btpu_sender_deadline(tx.sender), 10 * CW_MILLISECOND);

    tx.now = 10 * CW_MILLISECOND;
    ck_assert_uint_eq(next_pdu().size, 14);
    ck_assert_int_eq(sent->reports, 0);
    cw_btpu_sender_confirm(tx.sender);
    ck_assert(sent->reports == 1 && sent->outcome == CW_OUTGOING_SENT);
    ck_assert_int_eq(cw_btpu_sender_deadline(tx.sender), CW_NEVER);
    close_ends();
}

TEST(refuses_an_empty_bundle_and_carries_on)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    test_bundle *empty = queue_random(0, NORMAL);
    ck_assert_uint_eq(pdus_until_delivered(queue_random(5, NORMAL)), 1);
    ck_assert_int_eq(empty->outcome, CW_OUTGOING_REFUSED);
    close_ends();
}

TEST_ROWS(recall_cancels_and_returns, CW_BTPU_WIRES)
{
    open_link(row, 2);
    queue_random(50 * STRIDE, BULK);
    carry(3);
    queue_random(50 * STRIDE, NORMAL);
    queue_random(10, EXPEDITED);
    carry(3);
    cw_btpu_sender_recall(tx.sender);
    for (size_t i = 0; i < tx.count; i++)
        ck_assert(tx.bundles[i].reports == 1 && tx.bundles[i].outcome == CW_OUTGOING_RETURNED);

    ck_assert_uint_eq(carry(ALL), 2);
    assert_counted(CANCELLED_TRANSFERS, 2);
    ck_assert_uint_eq(cw_btpu_receiver_memory(rx.receiver), 0);
    ck_assert_uint_eq(pdus_until_delivered(queue_random(PDU, BULK)), 2);
    close_ends();
}

TEST(recall_returns_what_was_written_but_not_confirmed)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    test_bundle *sent = queue_random(PDU, NORMAL);
    push(next_pdu());
    ck_assert_uint_gt(next_pdu().size, 0);
    cw_btpu_sender_recall(tx.sender);
    ck_assert(sent->reports == 1 && sent->outcome == CW_OUTGOING_RETURNED);
    carry(ALL);
    assert_counted(CANCELLED_TRANSFERS, 1);
    close_ends();
}

TEST_ROWS(higher_priorities_overtake, CW_BTPU_WIRES)
{
    open_link(row, 1);
    test_bundle *bulk = queue_random(100 * STRIDE, BULK);
    carry(5);
    test_bundle *normal = queue_random(20 * STRIDE, NORMAL);
    carry(5);
    ck_assert_uint_le(pdus_until_delivered(queue_random(3 * STRIDE, EXPEDITED)), 4);
    ck_assert_uint_le(pdus_until_delivered(normal), 18);
    ck_assert_uint_eq(times_delivered(bulk), 0);
    finish_with_all_delivered_once();
}

TEST(a_long_bulk_transfer_gives_way_to_more_than_a_window_of_urgent_ones)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    test_bundle *bulk = queue_random(2000 * STRIDE, BULK);
    carry(10);
    for (int i = 0; i < 40; i++)
        ck_assert_uint_le(pdus_until_delivered(queue_random(2 * STRIDE, EXPEDITED)), 5);
    pdus_until_delivered(bulk);
    ck_assert_uint_eq(counters()->transfers_restarted, 2);
    assert_counted(CANCELLED_TRANSFERS, 2);
    finish_with_all_delivered_once();
}

TEST(a_transfer_that_is_mostly_sent_is_finished)
{
    open_link(CW_BTPU_DRAFT_00, 1);
    queue_random(200 * STRIDE, BULK);
    carry(110);
    for (int i = 0; i < 40; i++)
        queue_random(2 * STRIDE, EXPEDITED);
    carry(ALL);
    ck_assert_uint_eq(counters()->transfers_restarted, 0);
    finish_with_all_delivered_once();
}

static const struct {
    size_t size;
    unsigned repeat;
} floods[] = {{PDU - 4, 1}, {PDU - 4, 3}, {2 * STRIDE, 1}, {2 * STRIDE, 3}, {40 * STRIDE, 2}};

TEST_ROWS(no_flood_starves_a_lower_priority, CW_COUNT(floods))
{
    open_link(CW_BTPU_DRAFT_02, floods[row].repeat);
    test_bundle *bulk = queue_random(60 * STRIDE, BULK);
    for (int pdus = 0; !bulk->reports; pdus++) {
        REQUIRE(pdus < 2 * 16 * 62 * (int)floods[row].repeat);
        for (cw_priority priority = NORMAL; priority <= EXPEDITED; priority++)
            if (cw_list_empty(&tx.queues[priority]))
                queue_random(floods[row].size, priority);
        carry(1);
    }
    ck_assert_uint_eq(times_delivered(bulk), 1);
    finish_with_all_delivered_once();
}

static const struct {
    size_t size, count, burst;
} bursts[] = {{PDU - 4, 400, 60}, {20, 1500, 60}, {3 * STRIDE, 150, 30}, {200 * STRIDE, 2, 150}};

TEST_ROWS(repeats_outlast_a_burst_of_loss, CW_COUNT(bursts))
{
    for (size_t start = 0; start < 200; start += 23) {
        open_link(CW_BTPU_DRAFT_00, 2);
        for (size_t i = 0; i < bursts[row].count; i++)
            queue_random(bursts[row].size, NORMAL);
        carry(start);
        for (size_t lost = 0; lost < bursts[row].burst; lost++)
            await_pdu();
        carry(ALL);
        REQUIRE(rx.count == tx.count);
        close_ends();
    }
}

TEST(a_flood_of_tiny_urgent_bundles_does_not_get_a_repeat_delivered_again)
{
    cw_btpu_sender_options options = sender_options(CW_BTPU_DRAFT_00, MAX_TEST_PDU);
    options.repeat = 3;
    open_sender(options);
    open_receiver(receiver_options(CW_BTPU_DRAFT_00));
    queue_random(2, BULK);
    carry(1);
    while (tx.count < MAX_BUNDLES)
        queue_random(2, EXPEDITED);
    finish_with_all_delivered_once();
}

TEST(a_slow_link_does_not_get_a_repeat_delivered_again)
{
    open_link(CW_BTPU_DRAFT_00, 2);
    queue_random(10, BULK);
    carry(1);
    queue_random(100 * STRIDE, EXPEDITED);
    while (carry(1))
        tx.now += CW_SECOND;
    finish_with_all_delivered_once();
}

TEST_ROWS(a_bundle_sent_again_on_purpose_is_delivered_again, 2 * CW_BTPU_WIRES)
{
    open_link(row / 2, 2);
    test_bundle *first = queue_random(row % 2 ? 1 : 50, NORMAL);
    for (int i = 0; i < 2; i++)
        queue_bundle(cw_buffer_retain(first->bundle), NORMAL);
    carry(ALL);
    ck_assert_uint_eq(times_delivered(first), 3);
    finish_with_all_delivered_once();
}

TEST(bad_options_are_named)
{
    cw_error error;
    cw_btpu_sender_options options = sender_options(CW_BTPU_DRAFT_00, PDU);
    options.window = 3;
    ck_assert_ptr_null(cw_btpu_sender_new(&options, NULL, NULL, &error));
    assert_contains(error.message, "window");
    options.repeat = 0;
    ck_assert_ptr_null(cw_btpu_sender_new(&options, NULL, NULL, &error));
    assert_contains(error.message, "repeat");
    options.pdu_size = 31;
    ck_assert_ptr_null(cw_btpu_sender_new(&options, NULL, NULL, &error));
    assert_contains(error.message, "pdu_size");
}
