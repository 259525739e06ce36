/* Tests the sender with a driver that fails as each test tells it to. */
#include "cla/frame/sender.h"

#include <errno.h>

#include "tests/unit/frame/rig.h"

static int failure, cause_of_break;
static unsigned calls, failing_calls, next_number;
static numbered frames;
static cw_frame_driver_ops ops;
static cw_frame_sender sender;

/*
 * Every second call fails, as do the first `failing_calls`. Each of the others takes three frames.
 */
static int send_some(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch)
{
    REQUIRE(frames.confirmed <= next_number);
    if (++calls % 2 || calls < failing_calls)
        return failure;
    for (int i = 0; i < 3 && batch->sent < batch->count; i++)
        REQUIRE(cw_load_be32(batch->bytes + batch->start[batch->sent++]) == next_number++);
    return 0;
}

static int send_all(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch)
{
    calls++;
    while (batch->sent < batch->count)
        REQUIRE(cw_load_be32(batch->bytes + batch->start[batch->sent++]) == next_number++);
    return 0;
}

static void on_broken(cw_frame_sender *broken, int cause)
{
    cause_of_break = cause;
    cw_frame_sender_stop(broken);
}

static void start(uint64_t rate, uint64_t overhead, uint32_t wanted)
{
    static cw_link_settings settings;
    static cw_frame_driver driver = {.ops = &ops, .settings = &settings, .pdu_size = 100};
    static cw_framing framing;
    ops.send = send_some;
    settings = (cw_link_settings){.rate = rate, .overhead = overhead};
    frames = (numbered){.frame_size = 100, .wanted = wanted};
    calls = failing_calls = next_number = 0;
    cause_of_break = 0;
    framing = numbered_framing(&frames);
    sender = (cw_frame_sender){.driver = &driver, .framing = &framing, .broken = on_broken};
    ck_assert(cw_frame_sender_open(&sender, uv_default_loop(), NULL));
    ck_assert(cw_frame_sender_start(&sender, socket(AF_INET, SOCK_DGRAM, 0), NULL));
}

static void finish(void)
{
    cw_frame_sender_close(&sender);
    finish_loop();
}

static const int passing_failures[] = {EAGAIN, ENOBUFS, EINTR, EPERM};

TEST_ROWS(a_passing_failure_loses_and_repeats_nothing, CW_COUNT(passing_failures))
{
    failure = passing_failures[row];
    start(CW_RATE_UNLIMITED, 0, 300);
    run_until(frames.confirmed == 300 || cause_of_break);
    ck_assert_uint_eq(next_number, 300);
    ck_assert_uint_eq(sender.frames, 300);
    ck_assert_uint_eq(sender.octets, 30000);
    ck_assert_uint_eq(sender.stalls, failure == EINTR ? 0 : calls / 2);
    finish();
}

TEST(a_lasting_failure_breaks_it_and_confirms_nothing)
{
    failure = ENETDOWN;
    start(CW_RATE_UNLIMITED, 0, 10);
    failing_calls = UINT32_MAX;
    run_until(cause_of_break);
    ck_assert_int_eq(cause_of_break, ENETDOWN);
    ck_assert_uint_eq(frames.confirmed, 0);
    ck_assert_uint_eq(frames.abandons, 1);

    failing_calls = 0;
    ck_assert(cw_frame_sender_start(&sender, socket(AF_INET, SOCK_DGRAM, 0), NULL));
    run_until(frames.confirmed == 10);
    ck_assert_uint_eq(next_number, 10);
    finish();
}

/* Only a lower bound on the time is checked, since the machine may be loaded. */
TEST(overhead_counts_toward_the_rate)
{
    failure = EINTR;
    cw_ticks began = cw_ticks_now();
    start(8000000, 900, 51);
    run_until(frames.confirmed == 51);
    ck_assert_int_ge(cw_ticks_now() - began, 50 * CW_MILLISECOND);
    finish();
}

static void take_one_turn(void)
{
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
}

TEST(a_turn_of_the_loop_sends_six_batches_at_most_and_an_idle_sender_asks_for_none)
{
    start(CW_RATE_UNLIMITED, 0, 8 * CW_FRAME_BATCH_MAX + 1);
    ops.send = send_all;
    ck_assert_uint_eq(frames.filled, 0);
    take_one_turn();
    ck_assert_uint_eq(calls, 6);
    ck_assert_uint_eq(frames.confirmed, 6 * CW_FRAME_BATCH_MAX);
    take_one_turn();
    ck_assert_uint_eq(calls, 9);
    ck_assert_uint_eq(frames.confirmed, frames.wanted);
    ck_assert_int_eq(uv_backend_timeout(uv_default_loop()), -1);
    finish();
}

TEST(no_batch_is_filled_until_the_last_has_left)
{
    failure = EINTR;
    start(CW_RATE_UNLIMITED, 0, 1000);
    take_one_turn();
    ck_assert_uint_eq(calls, 6);
    ck_assert_uint_eq(frames.filled, CW_FRAME_BATCH_MAX);
    finish();
}

TEST(a_stall_ends_the_turn)
{
    failure = ENOBUFS;
    start(CW_RATE_UNLIMITED, 0, 1000);
    /* The alarm is disabled, since on a slow machine it could end the pause within this turn. */
    cw_watch_wait_for(sender.alarm, 0);
    take_one_turn();
    ck_assert_uint_eq(calls, 1);
    finish();
}

TEST(the_rate_ends_the_turn)
{
    start(8, 0, 1000);
    ops.send = send_all;
    take_one_turn();
    ck_assert_uint_eq(frames.filled, 1);
    ck_assert_int_eq(uv_backend_timeout(uv_default_loop()), -1);
    finish();
}

TEST(unsent_frames_count_toward_the_time_to_send)
{
    failure = EAGAIN;
    start(8 * CW_SECOND, 20, 3); /* one octet takes one tick */
    failing_calls = UINT32_MAX;
    ck_assert_int_eq(cw_frame_sender_time_for(&sender, 50), 50);
    sender.pacer.credit = sender.pacer.step;
    take_one_turn();
    ck_assert_int_eq(cw_frame_sender_time_for(&sender, 50), 3 * (100 + 20) + 50);
    ck_assert_int_eq(cw_frame_sender_time_for(&sender, UINT64_MAX), CW_NEVER);
    finish();
}
