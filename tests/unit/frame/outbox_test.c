/* The outbox on a medium that fails as each test tells it to. */
#include "cla/frame/outbox.h"

#include <errno.h>

#include "tests/unit/frame/rig.h"

static int failure, cause_of_break;
static unsigned calls, failing_calls, next_number;
static numbered frames;
static cw_medium_ops ops;
static cw_outbox outbox;

/* Every other call fails, or all of them; the others take three frames. */
static int send_some(cw_medium *medium, int descriptor, cw_frame_batch *batch)
{
    REQUIRE(frames.confirmed <= next_number);
    if (++calls % 2 || calls < failing_calls)
        return failure;
    for (int i = 0; i < 3 && batch->sent < batch->count; i++)
        REQUIRE(cw_load_be32(batch->bytes + batch->start[batch->sent++]) == next_number++);
    return 0;
}

static int send_all(cw_medium *medium, int descriptor, cw_frame_batch *batch)
{
    calls++;
    while (batch->sent < batch->count)
        REQUIRE(cw_load_be32(batch->bytes + batch->start[batch->sent++]) == next_number++);
    return 0;
}

static void on_broken(cw_outbox *broken, int cause)
{
    cause_of_break = cause;
    cw_outbox_stop(broken);
}

static void start(uint64_t rate, uint64_t overhead, uint32_t wanted)
{
    static cw_link_settings settings;
    static cw_medium medium = {.ops = &ops, .settings = &settings, .pdu_size = 100};
    static cw_framing framing;
    ops.send = send_some;
    settings = (cw_link_settings){.rate = rate, .overhead = overhead};
    frames = (numbered){.frame_size = 100, .wanted = wanted};
    calls = failing_calls = next_number = 0;
    cause_of_break = 0;
    framing = numbered_framing(&frames);
    outbox = (cw_outbox){.medium = &medium, .framing = &framing, .broken = on_broken};
    ck_assert(cw_outbox_open(&outbox, uv_default_loop(), NULL));
    ck_assert(cw_outbox_start(&outbox, socket(AF_INET, SOCK_DGRAM, 0), NULL));
}

static void finish(void)
{
    cw_outbox_close(&outbox);
    finish_loop();
}

static const int passing_failures[] = {EAGAIN, ENOBUFS, EINTR, EPERM};

TEST_ROWS(a_passing_failure_loses_and_repeats_nothing, CW_COUNT(passing_failures))
{
    failure = passing_failures[row];
    start(CW_RATE_UNLIMITED, 0, 300);
    run_until(frames.confirmed == 300 || cause_of_break);
    ck_assert_uint_eq(next_number, 300);
    ck_assert_uint_eq(outbox.frames, 300);
    ck_assert_uint_eq(outbox.octets, 30000);
    ck_assert_uint_eq(outbox.stalls, failure == EINTR ? 0 : calls / 2);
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
    ck_assert(cw_outbox_start(&outbox, socket(AF_INET, SOCK_DGRAM, 0), NULL));
    run_until(frames.confirmed == 10);
    ck_assert_uint_eq(next_number, 10);
    finish();
}

/* Only "no faster" holds on a loaded machine. */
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

TEST(a_turn_of_the_loop_sends_six_batches_at_most_and_an_idle_outbox_asks_for_none)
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
    /* The pause would end by the alarm, which a slow machine could reach within this turn. */
    cw_watch_wait_for(outbox.alarm, 0);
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
