#include "gateway/forward/throttle.h"
#include "tests/unit/support/test.h"

enum {
    MIB = 1 << 20
};

typedef struct source {
    cw_sender sender;
    bool held;
    int pauses;
} source;

static uv_loop_t loop;
static cw_throttle throttle;
static cw_queue queue;
static source one, other;

static void hold(cw_sender *sender, bool held)
{
    source *it = CW_CONTAINER(sender, source, sender);
    REQUIRE(held != it->held);
    it->held = held;
    it->pauses += held;
}

static void begin(void)
{
    uv_loop_init(&loop);
    cw_throttle_open(&throttle, &loop);
    queue = (cw_queue){0};
    one = other = (source){.sender.hold = hold};
    cw_list_init(&one.sender.node);
    cw_list_init(&other.sender.node);
}

static void end(void)
{
    cw_throttle_close(&throttle);
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
}

static void grow_to(uint64_t cost, source *by)
{
    queue.cost = cost;
    cw_throttle_grew(&throttle, &queue, &by->sender);
}

static void shrink_to(uint64_t cost)
{
    queue.cost = cost;
    cw_throttle_shrank(&throttle, &queue);
}

TEST(a_short_queue_pauses_nobody_and_sets_no_timer)
{
    begin();
    grow_to(3 * MIB - 1, &one);
    shrink_to(0);
    ck_assert(!one.pauses && !uv_loop_alive(&loop));
    end();
}

TEST(a_pause_ends_once_the_link_has_taken_half_of_the_queue)
{
    begin();
    grow_to(3 * MIB, &one);
    grow_to(4 * MIB, &one);
    shrink_to(2 * MIB);
    ck_assert(one.held && one.pauses == 1 && uv_timer_get_due_in(&throttle.timer) > 0);

    /* Not at once, since the link that shrank the queue is still at work on it. */
    shrink_to(3 * MIB / 2);
    ck_assert(one.held && uv_timer_get_due_in(&throttle.timer) == 0);
    uv_run(&loop, UV_RUN_NOWAIT);
    ck_assert(!one.held);
    end();
}

TEST(every_sender_is_let_go)
{
    begin();
    grow_to(3 * MIB, &one);
    queue.high_since += CW_HOUR; /* so that patience lasts, however slowly this runs */
    grow_to(4 * MIB, &other);
    ck_assert(one.held && other.held);
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert(!one.held && !other.held);
    end();
}

TEST(a_slow_link_pauses_its_sender_once_until_it_catches_up)
{
    begin();
    grow_to(3 * MIB, &one);
    ck_assert_uint_le(uv_timer_get_due_in(&throttle.timer), 50);
    uv_run(&loop, UV_RUN_DEFAULT);
    queue.high_since -= 50 * CW_MILLISECOND; /* the loop's clock is the coarser of the two */
    shrink_to(2 * MIB);
    grow_to(8 * MIB, &one);
    ck_assert(!one.held && one.pauses == 1);

    shrink_to(0);
    grow_to(3 * MIB, &one);
    ck_assert(one.held);
    end();
}
