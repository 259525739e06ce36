/* What a receiver knows of its losses, with heartbeats and without. */
#include "tests/unit/btpu/timed.h"

static timed_link lossy_link(size_t size, cw_duration heartbeat)
{
    timed_link link = timed_link_with(0, 1, 0);
    link.sending.heartbeat = heartbeat;
    link.smallest = link.largest = size;
    link.count = 2000000 / size;
    link.first_gap = 700 * MS;
    link.gap = 400 * MS;
    link.period = 3 * CW_SECOND;
    return link;
}

static uint64_t lost(const timed_link *link)
{
    return cw_btpu_receiver_lost(link->receiver);
}

TEST_ROWS(heartbeats_count_exactly_what_was_missed, 24)
{
    timed_link link = lossy_link(100 << row % 4 * 3, 250 * MS);
    link.seed = row;
    link.loss = row % 3 * 20;
    link.first_gap *= row % 5;
    if (row / 4 == 1)
        link.sending.wire = link.receiving.wire = CW_BTPU_DRAFT_00;
    link.sending.repeat = 1 + (row / 4 == 2);
    link.sending.fec = row / 4 == 3 || row / 4 == 4 ? 10 : 0;
    link.receiving.fec = link.sending.fec != 0;
    link.sending.fade = row / 4 == 4 ? 50 * MS : 0;
    link.mixed_priorities = row / 4 == 5;
    timed_run(&link, 100 * CW_SECOND);
    REQUIRE(link.sent == link.count && link.delivered < link.count);
    ck_assert_uint_eq(lost(&link), link.count - link.delivered);
    timed_close(&link);
}

TEST(without_heartbeats_skipped_numbers_and_unfinished_transfers_are_counted)
{
    timed_link link = lossy_link(2000, 0);
    timed_run(&link, CW_NEVER);
    ck_assert_uint_gt(cw_btpu_receiver_count(link.receiver, CW_BTPU_MISSED_BUNDLES), 100);
    ck_assert_uint_eq(lost(&link), link.count - link.delivered);
    timed_close(&link);
}

TEST_ROWS(a_bundle_over_the_limit_is_counted_once, 2)
{
    timed_link link = lossy_link(row ? 1000 : 50000, CW_SECOND);
    link.gap = 0;
    link.receiving.max_bundle_size = 999;
    timed_run(&link, 100 * CW_SECOND);
    ck_assert_uint_eq(cw_btpu_receiver_count(link.receiver, CW_BTPU_OVERSIZED_BUNDLES), link.count);
    ck_assert_uint_eq(lost(&link), link.count);
    timed_close(&link);
}

/* Each end restarts during a gap, in which bundles are lost that no heartbeat has told of. */
TEST_ROWS(tallies_keep_the_count_across_restarts, 3)
{
    static cw_btpu_tally near, far;
    near = far = (cw_btpu_tally){0};
    timed_link link = lossy_link(1000, 250 * MS);
    uint64_t earlier = 0;
    for (cw_ticks until = CW_SECOND, open = 3; until < 20 * CW_SECOND; until += link.period) {
        timed_run(&link, link.now);
        if (open & 1)
            cw_btpu_sender_use_tally(link.sender, &near);
        if (open & 2)
            cw_btpu_receiver_use_tally(link.receiver, &far);
        timed_run(&link, until);
        open = row + 1;
        if (open & 1) {
            cw_btpu_sender_free(link.sender);
            link.sender = NULL;
        }
        if (open & 2) {
            earlier += lost(&link);
            cw_btpu_receiver_free(link.receiver);
            link.receiver = NULL;
        }
    }
    REQUIRE(link.delivered < link.sent);
    ck_assert_uint_eq(earlier + (link.receiver ? lost(&link) : 0), link.sent - link.delivered);
    timed_close(&link);
}

/* The repairs of a short burst are enough to rebuild all of it. */
TEST_ROWS(a_restarted_receiver_rebuilds_what_it_missed_and_nothing_else, 4)
{
    static const size_t sizes[] = {100, 1000, 5000, 30000};
    for (cw_ticks stop = 10 * MS; stop < 800 * MS; stop += 23 * MS) {
        static cw_btpu_tally tally;
        tally = (cw_btpu_tally){0};
        timed_link link = timed_link_with(25, 1, 500 * MS);
        link.smallest = link.largest = sizes[row];
        link.count = 60000 / sizes[row];
        timed_run(&link, 0);
        cw_btpu_receiver_use_tally(link.receiver, &tally);
        timed_run(&link, stop);
        bool counted = tally.heartbeats;
        cw_btpu_receiver_flush(link.receiver, link.now);
        cw_btpu_receiver_free(link.receiver);
        link.receiver = NULL;

        link.first_gap = link.now;
        link.gap = 20 * MS;
        timed_run(&link, link.now);
        cw_btpu_receiver_use_tally(link.receiver, &tally);
        timed_run(&link, CW_NEVER);
        ck_assert_msg(link.delivered == link.count && link.twice == 0,
                      "stopped at %jd: %zu arrive, and %zu twice", (intmax_t)stop, link.delivered,
                      link.twice);
        REQUIRE(lost(&link) == 0 || !counted);
        timed_close(&link);
    }
}

TEST_ROWS(a_restart_without_a_tally_shows_no_false_loss, 2)
{
    timed_link link = lossy_link(1000, 250 * MS);
    link.gap = 0;
    timed_run(&link, 1100 * MS);
    if (row) {
        cw_btpu_sender_free(link.sender);
        link.sender = NULL;
    } else {
        cw_btpu_receiver_free(link.receiver);
        link.receiver = NULL;
    }
    timed_run(&link, 2 * CW_SECOND);
    ck_assert_uint_eq(lost(&link), 0);
    link.gap = 400 * MS;
    timed_run(&link, 20 * CW_SECOND);
    ck_assert_uint_eq(lost(&link), link.sent - link.delivered);
    timed_close(&link);
}

TEST_ROWS(heartbeats_are_silent_outside_contacts, 2)
{
    timed_link link = timed_link_with(25 * row, 1, 50 * MS * row);
    link.sending.heartbeat = 100 * MS;
    timed_run(&link, 0);
    cw_btpu_sender_set_contact(link.sender, false, 0);
    timed_run(&link, CW_SECOND);
    ck_assert_uint_eq(link.frames, 0);
    cw_btpu_sender_set_contact(link.sender, true, link.now + CW_SECOND);
    timed_run(&link, CW_NEVER);
    ck_assert_uint_eq(cw_btpu_receiver_count(link.receiver, CW_BTPU_HEARTBEATS), 10);
    cw_btpu_promise promise = cw_btpu_receiver_promise(link.receiver);
    REQUIRE(promise.interval == 100 * MS && llabs(promise.until - CW_SECOND) < 2 * MS);
    timed_close(&link);
}

TEST_ROWS(the_suggested_settings_would_have_lost_nothing, 6)
{
    timed_link link = lossy_link(row % 2 ? 5000 : 100000, row / 2 == 1 ? CW_SECOND : 0);
    if (row / 2 == 2) {
        link.sending.fec = 25;
        link.receiving.fec = link.sending.fec != 0;
        link.sending.fade = 100 * MS;
    }
    timed_link again = link;
    timed_run(&link, 20 * CW_SECOND);
    const cw_btpu_meter *meter = cw_btpu_receiver_meter(link.receiver);
    cw_btpu_suggestion suggestion = cw_btpu_meter_suggest(meter);
    REQUIRE(link.delivered < link.count && suggestion.suffices);
    REQUIRE(suggestion.fade >= link.gap && suggestion.fade < 1.5 * link.gap && suggestion.fec < 60);

    again.sending.fec = suggestion.fec;
    again.receiving.fec = again.sending.fec != 0;
    again.sending.fade = suggestion.fade;
    timed_run(&again, 30 * CW_SECOND);
    ck_assert_uint_eq(again.delivered, again.count);
    timed_close(&link);
    timed_close(&again);
}

TEST(heartbeats_show_the_whole_of_a_gap_on_a_link_that_is_mostly_idle)
{
    timed_link link = timed_link_with(25, 1, 100 * MS);
    link.sending.heartbeat = 200 * MS;
    link.smallest = link.largest = 100;
    link.count = 2000;
    link.pause = 5 * MS;
    link.first_gap = 2 * CW_SECOND;
    link.gap = 3 * CW_SECOND;
    link.period = CW_MINUTE;
    timed_run(&link, 12 * CW_SECOND);
    cw_duration measured = cw_btpu_receiver_meter(link.receiver)->longest_gap;
    REQUIRE(measured >= link.gap && measured < link.gap + 2 * link.sending.heartbeat);
    timed_close(&link);
}

TEST(scattered_loss_is_measured_and_is_no_gap)
{
    timed_link link = lossy_link(1000, CW_SECOND);
    link.gap = 0;
    link.loss = 70;
    timed_run(&link, 20 * CW_SECOND);
    const cw_btpu_meter *meter = cw_btpu_receiver_meter(link.receiver);
    ck_assert_uint_eq(meter->longest_gap, 0);
    ck_assert_double_eq_tol(meter->missed, link.frames_lost, 2);
    ck_assert_uint_eq(cw_btpu_meter_suggest(meter).fec, 25);
    timed_close(&link);
}
