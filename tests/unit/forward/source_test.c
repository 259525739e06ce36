#include "gateway/forward/source.h"
#include "tests/unit/forward/fixture.h"

typedef struct sender {
    cw_source source;
    bool held, floods;
    int pauses;
} sender;

static cw_sources sources;
static cw_egress_queue queue;
static sender one, other;

static void hold(cw_source *source, bool held)
{
    sender *it = CW_CONTAINER(source, sender, source);
    REQUIRE(held != it->held);
    it->held = held;
    it->pauses += held;
    if (!held && it->floods)
        cw_sources_hold(&sources, source, CW_HOLD_DISK);
}

static void begin(void)
{
    cw_sources_init(&sources);
    queue = (cw_egress_queue){.high_since = CW_NEVER};
    one = other = (sender){.source.hold = hold};
}

TEST(a_source_waits_for_its_strongest_reason_and_is_told_once)
{
    begin();
    cw_sources_hold(&sources, &one.source, CW_HOLD_BURST);
    cw_sources_hold(&sources, &one.source, CW_HOLD_DISK);
    cw_sources_hold(&sources, &one.source, CW_HOLD_BURST);
    cw_sources_hold(&sources, &other.source, CW_HOLD_BURST);
    cw_sources_release(&sources, CW_HOLD_BURST);
    ck_assert(one.held && !other.held);
    cw_sources_release(&sources, CW_HOLD_DISK);
    ck_assert(!one.held && one.pauses == 1);
}

TEST(a_source_may_be_held_again_as_it_is_let_go)
{
    begin();
    one.floods = true;
    cw_sources_hold(&sources, &one.source, CW_HOLD_DISK);
    cw_sources_hold(&sources, &other.source, CW_HOLD_DISK);
    cw_sources_release(&sources, CW_HOLD_DISK);
    ck_assert(one.held && one.pauses == 2 && !other.held);
}

TEST(a_source_that_is_forgotten_is_never_called)
{
    begin();
    cw_source_forget(&other.source);
    cw_sources_hold(&sources, &one.source, CW_HOLD_DISK);
    cw_source_forget(&one.source);
    cw_sources_release(&sources, CW_HOLD_DISK);
    ck_assert(one.held && !other.pauses);
}

TEST(a_blocked_source_waits_for_its_own_bundle_and_then_for_the_disk)
{
    begin();
    cw_held first = {0}, second = {0}, unrelated = {0};
    cw_sources_block(&sources, &one.source, &first);
    cw_sources_block(&sources, &other.source, &second);
    cw_sources_unblock(&sources, &unrelated);
    cw_sources_release(&sources, CW_HOLD_DISK);
    ck_assert(one.held && other.held);
    cw_sources_unblock(&sources, &second);
    ck_assert(other.held && !second.blocks_source);
    cw_sources_release(&sources, CW_HOLD_DISK);
    ck_assert(one.held && !other.held);
}

static void grow_to(uint64_t cost, sender *by, int64_t milliseconds)
{
    queue.cost = cost;
    cw_sources_queue_grew(&sources, &queue, &by->source, milliseconds * CW_MILLISECOND);
}

static void shrink_to(uint64_t cost)
{
    queue.cost = cost;
    cw_sources_queue_shrank(&sources, &queue);
}

TEST(a_short_queue_pauses_nobody_and_sets_no_deadline)
{
    begin();
    grow_to(3 * MIB - 1, &one, 0);
    shrink_to(0);
    ck_assert(!one.pauses && sources.burst_ends == CW_NEVER);
}

TEST(a_pause_ends_once_the_link_has_taken_half_of_the_queue)
{
    begin();
    grow_to(3 * MIB, &one, 100);
    grow_to(4 * MIB, &one, 110);
    shrink_to(3 * MIB / 2 + 1);
    ck_assert(one.held && one.pauses == 1 && sources.burst_ends == 150 * CW_MILLISECOND);

    /* The source is not called from here, since the link is still at work on the queue. */
    shrink_to(3 * MIB / 2);
    ck_assert(one.held && sources.burst_ends == CW_ALWAYS);
}

TEST(every_source_is_let_go)
{
    begin();
    grow_to(3 * MIB, &one, 0);
    grow_to(4 * MIB, &other, 49);
    ck_assert(one.held && other.held);
    cw_sources_release(&sources, CW_HOLD_BURST);
    ck_assert(!one.held && !other.held && sources.burst_ends == CW_NEVER);
}

TEST(a_slow_link_pauses_its_source_once_until_it_catches_up)
{
    begin();
    grow_to(3 * MIB, &one, 0);
    cw_sources_release(&sources, CW_HOLD_BURST);
    shrink_to(2 * MIB);
    grow_to(8 * MIB, &one, 50);
    ck_assert(!one.held && one.pauses == 1);

    shrink_to(0);
    ck_assert_int_eq(sources.burst_ends, CW_NEVER);
    grow_to(3 * MIB, &one, 60);
    ck_assert(one.held && sources.burst_ends == 110 * CW_MILLISECOND);
}
