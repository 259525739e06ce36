#include "tests/unit/stream/rig.h"

#define TEN "30313233343536373839"
#define HUNDRED TEN TEN TEN TEN TEN TEN TEN TEN TEN TEN

/* Each has a keepalive, and a bundle one byte over the limit. */
static const struct {
    const cw_stream_protocol *protocol;
    const char *stream;
} streams[] = {
    {&cw_stcp, "00000001 61 00000000 00000065" HUNDRED "ff 00000002 6263 00000001 64"},
    {&cw_mtcp, "41 61 40 5865" HUNDRED "ff 590002 6263 5b0000000000000001 64"},
    {&cw_mtcp, "5801 61 5a00000000 5a00000065" HUNDRED "ff 42 6263 41 64"},
};

TEST_ROWS(input_may_be_split_at_every_byte, CW_COUNT(streams))
{
    for (size_t cut = 0; cut <= strlen(streams[row].stream) / 2 + 1; cut++) {
        rig_open(streams[row].protocol, false);
        rig_feed_cut(streams[row].stream, cut);
        ck_assert_str_eq(rig.received, "a;bc;d;");
        REQUIRE(rig.shared.counters[CW_STREAM_KEEPALIVES_RECEIVED] == 1);
        REQUIRE(rig.shared.counters[CW_STREAM_DECLINED] == 1 && rig.input->size == 0);
        rig_close();
    }
}

static const struct {
    const cw_stream_protocol *protocol;
    const char *stream, *cause;
} faults[] = {
    {&cw_mtcp, "9f", "does not speak MTCP"},
    {&cw_mtcp, "5f", "does not speak MTCP"},
    {&cw_mtcp, "5bffffffffffffffff", "18446744073709551615 bytes"},
    {&cw_stcp, "ffffffff", "4294967295 bytes"},
    {&cw_stcp, "64746e2104", "speaks TCPCL"},
};

TEST_ROWS(garbage_ends_the_connection, CW_COUNT(faults))
{
    rig_open(faults[row].protocol, false);
    rig_feed(faults[row].stream);
    ck_assert(rig.session->state == CW_STREAM_OVER && rig.session->failed);
    assert_contains(rig.session->why.message, faults[row].cause);
    rig_close();
}

TEST(a_bundle_is_sent_with_its_last_byte_and_otherwise_returned)
{
    rig_open(&cw_mtcp, true);
    rig_offer("ab");
    rig_offer("cd");
    rig_offer("ef");
    cw_mtcp.fill(rig.session, 100, 0);
    ck_assert_str_eq(rig_write(2), "4261");
    ck_assert_str_eq(rig.outcomes, "---");
    ck_assert_str_eq(rig_write(6), "624263644265");
    ck_assert_str_eq(rig.outcomes, "SS-");
    rig_close();
    ck_assert_str_eq(rig.outcomes, "SSR");
}

TEST(stcp_sends_keepalives_only_when_quiet)
{
    rig_open(&cw_stcp, true);
    ck_assert_int_eq(rig_wait(29 * CW_SECOND), 30 * CW_SECOND);
    rig_offer("ab");
    rig_expect("00000002 6162");
    rig_wait(29 * CW_SECOND);
    rig_expect("");
    rig_wait(CW_SECOND);
    rig_expect("00000000");
    rig_close();
}

TEST(a_held_link_stops_before_the_next_bundle_and_has_no_deadline)
{
    rig_open(&cw_mtcp, false);
    rig_feed("42 61");
    rig.shared.held = true;
    rig_feed("62 41 63");
    ck_assert_str_eq(rig.received, "ab;");
    ck_assert(rig.session->stalled && rig_wait(CW_DAY) == CW_NEVER);
    rig.shared.held = false;
    rig_feed("");
    ck_assert_str_eq(rig.received, "ab;c;");
    rig_close();
}

TEST(memory_follows_the_bytes_and_running_out_loses_one_bundle)
{
    rig_open(&cw_mtcp, false);
    rig_feed("4a");
    ck_assert_uint_eq(rig.shared.free_memory, 1000);
    rig_feed("3031");
    ck_assert_uint_eq(rig.shared.free_memory, 998);
    rig.shared.free_memory -= 995;
    rig_feed("3233343536373839 41 61");
    rig.shared.free_memory += 995;
    ck_assert_str_eq(rig.received, "a;");
    ck_assert_uint_eq(rig.shared.counters[CW_STREAM_DECLINED], 1);
    rig_close();
}

TEST(a_host_that_only_sends_is_given_nothing)
{
    rig_open(&cw_mtcp, true);
    rig.shared.host.receive = NULL;
    rig_feed("42 6162 41 63");
    ck_assert_uint_eq(rig.shared.counters[CW_STREAM_DECLINED], 2);
    rig_close();
}
