#include <stdio.h>

#include "cla/btpu/message.h"
#include "tests/unit/btpu/ends.h"

static void open_ends(size_t pdu_size, unsigned percent, unsigned repeat)
{
    cw_btpu_sender_options sending = sender_options(CW_BTPU_DRAFT_02, pdu_size);
    sending.fec = percent;
    sending.repeat = repeat;
    open_sender(sending);
    cw_btpu_receiver_options receiving = receiver_options(CW_BTPU_DRAFT_02);
    receiving.fec = true;
    open_receiver(receiving);
}

/* Carries all but the PDUs from `first` to before `end`, and returns how many there were. */
static size_t carry_losing(size_t first, size_t end)
{
    size_t count = 0;
    for (cw_span pdu; (pdu = await_pdu()).size; count++)
        if (count < first || count >= end)
            push(pdu);
    return count;
}

TEST(a_megabyte_at_ten_percent_is_three_blocks)
{
    cw_btpu_code code;
    ck_assert(cw_btpu_code_init(&code, (cw_btpu_coding){1000000, 1453, 10}));
    ck_assert_uint_eq(code.symbols, 689);
    ck_assert_uint_eq(code.stripes, 1);
    ck_assert_uint_eq(code.blocks, 3);
    ck_assert_uint_eq(code.sources, 230);
    ck_assert_uint_eq(code.repairs, 23);
}

TEST(every_shape_fits_the_field_and_leaves_no_stripe_empty)
{
    uint64_t state = 1;
    for (int i = 0; i < 200000; i++) {
        uint32_t size = (uint32_t)(test_random(&state) >> (32 + i % 32)) | 1;
        uint64_t symbol_size = 1 + test_random_below(&state, CW_MIN(size, i % 2 ? 65535 : 20));
        cw_btpu_code code;
        REQUIRE(cw_btpu_code_init(&code, (cw_btpu_coding){size, symbol_size, 1 + i % 100}));
        REQUIRE(code.sources + code.repairs <= CW_BTPU_BLOCK_SYMBOLS);
        REQUIRE(code.sources * code.repairs <= CW_BTPU_BLOCK_SYMBOLS * CW_BTPU_BLOCK_SYMBOLS / 4);
        REQUIRE(code.blocks <= CW_BTPU_STRIPE_BLOCKS);
        REQUIRE(code.blocks * code.repairs <= CW_BTPU_STRIPE_REPAIRS);
        REQUIRE((uint64_t)(code.stripes - 1) * code.stripe_symbols < code.symbols);
        REQUIRE((uint64_t)code.stripes * code.stripe_symbols >= code.symbols);
    }
}

static const size_t burst_starts[] = {0, 1, 300, 620, 660, 689};

TEST_ROWS(a_burst_as_long_as_all_the_repairs_is_survived_and_a_longer_one_is_not,
          CW_COUNT(burst_starts))
{
    open_ends(1472, 10, 1);
    /*
     * The bundle is 690 whole symbols, so that sources and repairs cycle through the blocks without
     * a break.
     */
    test_bundle *survivor = queue_random(690 * 1453, CW_PRIORITY_NORMAL);
    ck_assert_uint_eq(carry_losing(burst_starts[row], burst_starts[row] + 69), 690 + 69);
    test_bundle *victim = queue_random(690 * 1453, CW_PRIORITY_NORMAL);
    carry_losing(burst_starts[row], burst_starts[row] + 70);
    ck_assert_uint_eq(times_delivered(survivor), 1);
    ck_assert_uint_eq(times_delivered(victim), 0);
    close_ends();
}

TEST_ROWS(a_small_bundle_survives_the_loss_of_any_one_pdu, 4)
{
    open_ends(1472, 10, 1);
    for (int i = 0; i < 3; i++)
        queue_random(1 + 50 * (size_t)i, CW_PRIORITY_NORMAL);
    ck_assert_uint_eq(carry_losing((size_t)row, (size_t)row + 1), 4);
    for (int i = 0; i < 3; i++)
        ck_assert_uint_eq(times_delivered(&tx.bundles[i]), 1);
    assert_counted(RECOVERED_SYMBOLS, row < 3);
    close_ends();
}

TEST(ten_percent_brings_a_megabyte_through_three_percent_loss)
{
    enum {
        BUNDLES = 30
    };
    open_ends(1472, 10, 1);
    uint64_t state = 1;
    for (int i = 0; i < BUNDLES; i++)
        queue_random(1000000, (cw_priority)(i % CW_PRIORITIES));
    for (cw_span pdu; (pdu = await_pdu()).size;)
        if (test_random_below(&state, 100) >= 3)
            push(pdu);
    for (int i = 0; i < BUNDLES; i++)
        ck_assert_uint_eq(times_delivered(&tx.bundles[i]), 1);
    ck_assert_uint_gt(counted(CW_BTPU_RECOVERED_SYMBOLS), BUNDLES * 15);
    ck_assert_uint_eq(cw_btpu_receiver_memory(rx.receiver), 0);
    close_ends();
}

typedef struct flight {
    cw_buffer *pdus[8192];
    size_t count;
} flight;

/* Sends one bundle into `kept`, and says whether every block still has enough different symbols. */
static bool lose_some(flight *kept, uint64_t *state, uint64_t loss_percent)
{
    static bool heard[2][8192];
    static uint32_t tally[8][CW_BTPU_STRIPE_BLOCKS];
    memset(heard, 0, sizeof heard);
    memset(tally, 0, sizeof tally);

    cw_btpu_code code = {0};
    for (cw_span pdu; (pdu = await_pdu()).size;) {
        cw_btpu_message symbol;
        cw_btpu_message_read(CW_BTPU_DRAFT_02, pdu, &symbol);
        REQUIRE(cw_btpu_code_init(&code, symbol.coding));
        if (test_random_below(state, 100) < loss_percent)
            continue;
        kept->pdus[kept->count++] = cw_buffer_copy(pdu);
        bool repair = symbol.kind == CW_BTPU_REPAIR;
        uint32_t span = repair ? CW_BTPU_STRIPE_REPAIRS : code.stripe_symbols;
        tally[symbol.position / span][symbol.position % span % code.blocks] +=
            !heard[repair][symbol.position];
        heard[repair][symbol.position] = true;
    }
    for (uint32_t stripe = 0; stripe < code.stripes; stripe++)
        for (uint32_t block = 0; block < code.blocks; block++)
            if (tally[stripe][block] < cw_btpu_code_block_symbols(&code, stripe, block))
                return false;
    return true;
}

TEST(a_bundle_arrives_once_exactly_when_each_block_has_enough_symbols)
{
    static flight kept;
    size_t outcomes[2] = {0};
    for (uint64_t seed = 0; seed < 150; seed++) {
        uint64_t state = seed;
        size_t pdu_size = 32 + test_random_below(&state, 150);
        unsigned percent = 1 + test_random_below(&state, seed % 10 ? 30 : 100);
        open_ends(pdu_size, percent, seed % 7 ? 1 : 2);
        size_t most = (pdu_size - CW_BTPU_SYMBOL_HEADER) * (seed % 3 ? 40 : 2000);
        test_bundle *sent = queue_random(1 + test_random_below(&state, most), CW_PRIORITY_BULK);

        bool enough = lose_some(&kept, &state, test_random_below(&state, percent + 1));
        while (kept.count) {
            size_t pick = seed % 2 ? test_random_below(&state, kept.count) : 0;
            push(cw_buffer_span(kept.pdus[pick]));
            cw_buffer_release(kept.pdus[pick]);
            memmove(kept.pdus + pick, kept.pdus + pick + 1,
                    (--kept.count - pick) * sizeof *kept.pdus);
        }
        REQUIRE(times_delivered(sent) == enough && rx.count == enough);
        outcomes[enough]++;
        close_ends();
    }
    ck_assert(outcomes[false] > 10 && outcomes[true] > 10);
}

TEST_ROWS(a_receiver_without_fec_counts_what_it_cannot_take, CW_BTPU_WIRES)
{
    cw_btpu_sender_options sending = sender_options(CW_BTPU_DRAFT_02, 1472);
    sending.fec = 10;
    open_sender(sending);
    open_receiver(receiver_options((cw_btpu_wire)row));
    queue_random(100, CW_PRIORITY_NORMAL);
    carry(SIZE_MAX);
    ck_assert_uint_eq(rx.count, 0);
    assert_counted(UNEXPECTED_FEC, 2);
    close_ends();
}

TEST(draft_00_has_no_fec)
{
    cw_error error;
    cw_btpu_sender_options sending = sender_options(CW_BTPU_DRAFT_00, 1472);
    sending.fec = 10;
    ck_assert_ptr_null(cw_btpu_sender_new(&sending, NULL, NULL, &error));
    assert_contains(error.message, "wire: draft-02");
}

/*
 * Each message follows symbol 0 of 2 at 10%. Its fields are type and length, transfer, percent, ID,
 * sizes and data.
 */
static const char *const contradictions[] = {
    "70000011 00000007 0b 00000001 00000004 0002 ccdd", /* another overhead */
    "70000011 00000007 0a 00000001 00000005 0002 ccdd", /* another bundle size */
    "70000011 00000007 0a 00000002 00000004 0002 ccdd", /* beyond the end */
    "70000010 00000007 0a 00000001 00000004 0002 cc",   /* short */
    "72000011 00000007 0a 00000001 00000004 0002 ccdd", /* no such repair symbol */
    "72000011 00000007 0a 00000400 00000004 0002 ccdd", /* no such stripe */
    "0400000a 00000007 00000001 ccdd",                  /* a plain segment */
    "70000011 00000008 00 00000000 00000004 0002 ccdd", /* no overhead at all */
    "70000011 00000008 0a 00000000 00000004 0000 ccdd", /* empty symbols */
};

TEST_ROWS(a_symbol_that_contradicts_its_transfer_ends_it, CW_COUNT(contradictions))
{
    open_ends(1472, 10, 1);
    push_hex("70000011 00000007 0a 00000000 00000004 0002 aabb");
    push_hex(contradictions[row]);
    assert_counted(INCONSISTENT_TRANSFERS, 1);

    /* The symbol that would have completed that transfer is now ignored. */
    char rest[64];
    snprintf(rest, sizeof rest, "70000011 %.8s 0a 00000001 00000004 0002 ccdd",
             contradictions[row] + strlen("70000011 "));
    push_hex(rest);
    assert_counted(DUPLICATE_MESSAGES, 1);
    ck_assert_uint_eq(rx.count, 0);
    close_ends();
}

TEST(a_claimed_size_allocates_nothing)
{
    open_ends(1472, 10, 1);
    push_hex("70000011 00000007 0a 07000000 0fffffff 0002 aabb");
    push_hex("72000011 00000007 0a 00fff000 0fffffff 0002 aabb");
    ck_assert_uint_lt(cw_btpu_receiver_memory(rx.receiver), 4096);
    push_hex("70000011 00000008 0a 00000000 ffffffff 0002 aabb");
    assert_counted(OVERSIZED_BUNDLES, 1);
    close_ends();
}
