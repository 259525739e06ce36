/* `fade`, with `fec` and with `repeat`. Each rule of docs/loss.md has a test here. */
#include "tests/unit/btpu/timed.h"

static timed_link busy_link(unsigned fec, cw_duration fade, size_t size, cw_duration length)
{
    timed_link link = timed_link_with(fec, 1, fade);
    link.rate = size > 1000000 ? 20000000 : 2000000;
    link.smallest = link.largest = size;
    link.count = link.rate / 8 * length / CW_SECOND / size;
    return link;
}

static void run_whole(timed_link *link)
{
    timed_run(link, CW_NEVER);
    REQUIRE(link->sent == link->count && cw_btpu_receiver_memory(link->receiver) == 0);
    REQUIRE(link->twice == 0);
}

static cw_btpu_group_times times_of(const timed_link *link)
{
    return cw_btpu_group_times_for(link->sending.fade, link->sending.fec,
                                   cw_btpu_frame_time(link->sending.pdu_size, link->rate));
}

static const size_t sizes[] = {100, 1000, 100000, 10000000};

TEST_ROWS(a_gap_every_five_seconds_loses_nothing_for_a_third_more_bytes, 2 * CW_COUNT(sizes))
{
    timed_link plain = busy_link(0, 0, sizes[row / 2], 12 * CW_SECOND);
    timed_link link = busy_link(25, 500 * MS, sizes[row / 2], 12 * CW_SECOND);
    plain.gap = link.gap = 450 * MS;
    plain.period = link.period = 5 * CW_SECOND;
    plain.first_gap = link.first_gap = row % 2 * 1900 * MS;
    run_whole(&plain);
    run_whole(&link);
    ck_assert_uint_lt(plain.delivered, plain.count);
    ck_assert_uint_eq(link.delivered, link.count);
    ck_assert_uint_eq(cw_btpu_receiver_lost(link.receiver), 0);
    ck_assert_double_le((double)link.octets / plain.octets, 1.35);
    ck_assert_double_ge((double)link.octets / plain.octets, 1.25);
    timed_close(&plain);
    timed_close(&link);
}

TEST_ROWS(many_small_bundles_pass_a_fade, 2)
{
    timed_link link = row ? timed_link_with(25, 1, 200 * MS) : timed_link_with(0, 2, 200 * MS);
    link.rate = 400000000;
    link.count = 24000;
    link.smallest = link.largest = 1000;
    link.first_gap = 100 * MS;
    link.gap = 200 * MS;
    run_whole(&link);
    ck_assert_uint_gt(link.frames_lost, 1000);
    ck_assert_uint_eq(link.delivered, link.count);
    timed_close(&link);
}

static timed_link random_link(int row, bool coded)
{
    uint64_t seed = row;
    timed_link link = timed_link_with(coded ? 5 + test_random_below(&seed, 96) : 0,
                                      coded ? 1 + (row % 8 == 0) : 2 + row % 2,
                                      (20 + test_random_below(&seed, 400)) * MS);
    link.seed = row;
    link.rate = 50000 << test_random_below(&seed, 8);
    link.sending.pdu_size = row % 3 ? 1472 : 128 + test_random_below(&seed, 4000);
    link.sending.fixed_size = row % 5 == 0;
    link.smallest = 20 + test_random_below(&seed, 200);
    link.largest = link.smallest + (50 << test_random_below(&seed, 10));
    link.count = 1 + test_random_below(&seed, 2 << test_random_below(&seed, 10));
    link.pause = row % 2 ? 0 : 100 << test_random_below(&seed, 12);
    link.receiving.idle_timeout = CW_HOUR;
    return link;
}

/* The gaps fall anywhere, the start and the end of the traffic included. */
TEST_ROWS(any_gap_up_to_the_fade_is_survived_once_in_each_period, 8)
{
    for (int each = 60 * row; each < 60 * (row + 1); each++) {
        timed_link link = random_link(each, each % 7);
        link.mixed_priorities = each % 4 < 2;
        cw_btpu_group_times times = times_of(&link);
        link.gap = link.sending.fade;
        link.period = link.sending.fec ? times.span + times.spacing : CW_NEVER;
        link.first_gap = test_random_below(&link.seed, 4 * link.gap) * (each % 3 != 0);
        run_whole(&link);
        ck_assert_msg(link.delivered == link.count, "seed %d loses bundles", each);
        ck_assert_msg(!link.sending.fec || link.longest_delay <= times.span, "seed %d is late",
                      each);
        REQUIRE(cw_btpu_receiver_lost(link.receiver) == 0);
        timed_close(&link);
    }
}

TEST(nothing_waits_while_nothing_is_missing)
{
    for (int each = 1; each < 40; each += 1 + (each % 8 == 7)) {
        timed_link link = random_link(each, true);
        run_whole(&link);
        REQUIRE(link.delivered == link.count);
        REQUIRE(link.longest_delay <= cw_btpu_frame_time(link.sending.pdu_size, link.rate) + 1);
        timed_close(&link);
    }
}

TEST(small_bundles_on_a_link_that_is_half_idle_have_repairs_of_the_set_size)
{
    timed_link link = busy_link(25, 500 * MS, 100, 10 * CW_SECOND);
    link.pause = MS;
    run_whole(&link);
    double repairs = cw_btpu_sender_count(link.sender)->repair_symbols * 1472.0;
    ck_assert_double_le(repairs / (104.0 * link.count), 0.3);
    timed_close(&link);
}

TEST_ROWS(a_bundle_is_sent_only_when_its_repairs_or_repeats_have_left, 2)
{
    timed_link link = row ? timed_link_with(25, 1, 500 * MS) : timed_link_with(0, 2, 500 * MS);
    link.count = 1;
    link.smallest = link.largest = 100;
    timed_run(&link, 500 * MS);
    REQUIRE(link.delivered == 1 && link.sent == 0);
    timed_run(&link, 700 * MS);
    ck_assert_uint_eq(link.sent, 1);
    timed_close(&link);
}

TEST_ROWS(what_the_forecast_admits_ends_within_the_contact, 8)
{
    for (int each = 60 * row; each < 60 * (row + 1); each++) {
        timed_link link = random_link(each, each % 7);
        link.count = 3000;
        link.sending.heartbeat = each % 3 ? 0 : (1 + each % 10) * 100 * MS;
        link.contact_ends = link.sending.fade * (2 + test_random_below(&link.seed, 20));
        timed_run(&link, link.contact_ends + CW_SECOND);
        ck_assert_msg(link.sent == link.pulled && link.last_sent <= link.contact_ends,
                      "seed %d overruns", each);
        timed_close(&link);
    }
}

/* The end of a contact goes unused only if a group fills up just there, and then by one fade. */
TEST_ROWS(the_forecast_is_tight, 12)
{
    timed_link link = busy_link(25, 500 * MS, row % 2 ? 1000 : 30000, 20 * CW_SECOND);
    link.contact_ends = 10 * CW_SECOND + row * 250 * MS;
    timed_run(&link, link.contact_ends);
    double most = (link.contact_ends - 500 * MS) / 1e6 * link.rate / 8 / 1.3;
    ck_assert_double_ge(link.sent * link.smallest, 0.92 * most);
    timed_close(&link);
}

TEST(an_urgent_bundle_does_not_wait_for_repairs)
{
    cw_btpu_sender_options options = sender_options(CW_BTPU_DRAFT_02, 1472);
    options.fec = 25;
    options.fade = 500 * MS;
    open_sender(options);
    cw_btpu_receiver_options receiving = receiver_options(CW_BTPU_DRAFT_02);
    receiving.fec = true;
    open_receiver(receiving);
    queue_random(300000, CW_PRIORITY_BULK);
    while (cw_btpu_sender_count(tx.sender)->repair_symbols == 0)
        carry(1);
    test_bundle *urgent = queue_random(100, CW_PRIORITY_EXPEDITED);
    carry(16);
    ck_assert_uint_eq(times_delivered(urgent), 1);
    close_ends();
}

TEST(a_receiver_without_fec_still_reads_the_source_data)
{
    timed_link link = busy_link(25, 100 * MS, 1000, CW_SECOND);
    link.receiving.fec = false;
    run_whole(&link);
    ck_assert_uint_eq(link.delivered, link.count);
    ck_assert_uint_gt(cw_btpu_receiver_count(link.receiver, CW_BTPU_UNEXPECTED_FEC), 0);
    timed_close(&link);
}

TEST_ROWS(three_times_the_scattered_loss_is_enough, 3)
{
    timed_link link = busy_link(15 + 15 * row, 500 * MS, 1000, 20 * CW_SECOND);
    link.loss = 50 + 50 * row;
    run_whole(&link);
    ck_assert_uint_eq(link.delivered, link.count);
    timed_close(&link);
}

TEST_ROWS(a_longer_gap_loses_only_what_was_in_it_and_is_counted, 3)
{
    timed_link link = busy_link(25, 200 * MS, sizes[row], 8 * CW_SECOND);
    link.first_gap = 2 * CW_SECOND;
    link.gap = CW_SECOND;
    run_whole(&link);
    REQUIRE(link.delivered < link.count && link.delivered > link.count * 0.8);
    ck_assert_uint_eq(cw_btpu_receiver_lost(link.receiver), link.count - link.delivered);
    timed_close(&link);
}

TEST(the_receiver_holds_about_one_span_and_keeps_to_its_limit)
{
    timed_link link = busy_link(25, 500 * MS, 1000, 12 * CW_SECOND), small = link;
    link.gap = 450 * MS;
    link.period = 5 * CW_SECOND;
    run_whole(&link);
    ck_assert_uint_le(link.most_memory, 1.2 * times_of(&link).span / 1e6 * link.rate / 8);
    small.receiving.max_memory = 100000;
    run_whole(&small);
    REQUIRE(small.most_memory <= 110000 && small.delivered == small.count);
    ck_assert_uint_gt(cw_btpu_receiver_count(small.receiver, CW_BTPU_SYMBOL_OVERFLOWS), 0);
    timed_close(&link);
    timed_close(&small);
}

/* This changes where a piece belongs, or anything in a repair symbol. */
static void forge(timed_link *link, uint8_t *pdu, size_t size)
{
    if (test_random_below(&link->seed, 1 << (1 + link->count % 8)))
        return;
    size_t range = pdu[0] == 0x78 ? 14 : link->seed % 2 ? 20 : size - 4;
    pdu[4 + test_random_below(&link->seed, range)] ^= 1 << test_random_below(&link->seed, 8);
}

TEST_ROWS(forged_parameters_never_yield_a_wrong_bundle, 4)
{
    uint64_t noticed = 0;
    for (int each = 40 * row; each < 40 * (row + 1); each++) {
        timed_link link = random_link(each, true);
        link.tamper = forge;
        link.loss = 30;
        link.receiving.max_memory = 1 << 20;
        timed_run(&link, CW_NEVER);
        REQUIRE(link.most_memory <= 2 << 20 && cw_btpu_receiver_memory(link.receiver) == 0);
        noticed += cw_btpu_receiver_count(link.receiver, CW_BTPU_INCONSISTENT_SYMBOLS);
        timed_close(&link);
    }
    ck_assert_uint_gt(noticed, 0);
}

/* Without `fade`, a burst over a stripe's end falls on the repairs of that one stripe. */
static size_t longest_burst_survived(size_t size, unsigned fec)
{
    cw_btpu_code code;
    cw_btpu_code_init(&code, (cw_btpu_coding){size, 1472 - CW_BTPU_SYMBOL_HEADER, fec});
    return code.blocks * (code.repairs - 1);
}

static bool survives(size_t size, size_t first, size_t length)
{
    cw_btpu_sender_options sending = sender_options(CW_BTPU_DRAFT_02, 1472);
    cw_btpu_receiver_options receiving = receiver_options(CW_BTPU_DRAFT_02);
    sending.fec = 10;
    receiving.fec = true;
    open_sender(sending);
    open_receiver(receiving);
    test_bundle *sent = queue_random(size, CW_PRIORITY_NORMAL);
    cw_span pdu;
    for (size_t place = 0; (pdu = await_pdu()).size; place++)
        if (place < first || place >= first + length)
            push(pdu);
    bool arrived = times_delivered(sent);
    close_ends();
    return arrived;
}

TEST_ROWS(fec_alone_survives_the_burst_that_the_manual_gives, 3)
{
    static const size_t cases[][2] = {{100000, 6}, {1000000, 66}, {3000000, 100}};
    size_t size = cases[row][0], burst = cases[row][1], frames = size / 1453 * 11 / 10;
    ck_assert_uint_eq(longest_burst_survived(size, 10), burst);
    for (size_t first = 0; first < frames; first += frames / 23)
        REQUIRE(survives(size, first, burst));
    REQUIRE(!survives(size, 0, burst * 123 / 100 + 1));
}
