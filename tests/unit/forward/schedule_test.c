#include "gateway/forward/schedule.h"
#include "tests/unit/forward/fixture.h"

#define WHOLE_ONLY UINT64_MAX

/* The link sends frames of `frame` bytes, each with a header, behind what it has already. */
static struct cost {
    cw_duration backlog, per_byte;
    uint64_t frame, header;
} cost;

static cw_duration time_to_send(const cw_link *link, cw_priority priority, uint64_t size)
{
    (void)link;
    uint64_t frames = (size + cost.frame - 1) / cost.frame;
    return (priority == CW_PRIORITY_EXPEDITED ? 0 : cost.backlog) +
           (cw_duration)(frames * (cost.frame + cost.header)) * cost.per_byte;
}

static const cw_link_ops ops = {.time_to_send = time_to_send};
static const cw_link wire = {.ops = &ops};

/* A byte takes a microsecond. A `length` of 0 is a window without end. */
static cw_opportunity plain(cw_duration length, cw_duration elapsed)
{
    cost = (struct cost){.per_byte = 1, .frame = 1};
    return (cw_opportunity){
        .link = &wire,
        .window =
            length ? (cw_window){IN_2030, IN_2030 + length} : (cw_window){CW_ALWAYS, CW_NEVER},
        .wall = IN_2030 + elapsed,
        .limit = UINT32_MAX,
        .safe_size = UINT64_MAX,
    };
}

static const struct {
    cw_duration length, elapsed;
    cw_demand demand;
    cw_decision decision;
    uint64_t limit, safe_size; /* 0 for none */
} cases[] = {
    /* On a steady link only limits make fragments. */
    {0, 0, {200000000, 100}, {CW_SEND_WHOLE, 200000000}},
    {0, 0, {500000, 100, .was_cut_off = true}, {CW_SEND_WHOLE, 500000}},
    {0, 0, {1000, 100}, {CW_SEND_WHOLE, 1000}, .limit = 1000},
    {0, 0, {1001, 100}, {CW_SEND_FRAGMENT, 1000}, .limit = 1000},
    {0, 0, {5000, 100}, {CW_SEND_FRAGMENT, 101}, .limit = 101},
    {0, 0, {200000000, 100, .begun = true}, {CW_SEND_FRAGMENT, 4194304}},
    {0, 0, {700, 100, .begun = true}, {CW_SEND_FRAGMENT, 700}},

    /* The safe size is only advice. */
    {0, 0, {5000, 100}, {CW_SEND_FRAGMENT, 512}, .safe_size = 512},
    {0, 0, {5000, 600}, {CW_SEND_FRAGMENT, 664}, .safe_size = 512},
    {0, 0, {5000, WHOLE_ONLY}, {CW_SEND_WHOLE, 5000}, .safe_size = 512},

    /* A window keeps a margin of 0.5%, and of 10 ms at most. */
    {CW_SECOND, 0, {995000, 100}, {CW_SEND_WHOLE, 995000}},
    {CW_SECOND, 0, {995001, WHOLE_ONLY}, {CW_PASS_OVER, 995000}},
    {CW_MINUTE, 0, {59990000, WHOLE_ONLY}, {CW_SEND_WHOLE, 59990000}},
    {CW_MINUTE, 0, {59990001, WHOLE_ONLY}, {CW_PASS_OVER, 59990000}},

    /* A fragment takes a sixteenth of the window, but is from 16 KiB to 4 MiB. */
    {CW_SECOND, 0, {995001, 100}, {CW_SEND_FRAGMENT, 62501}},
    {CW_SECOND / 10, 0, {995001, 100}, {CW_SEND_FRAGMENT, 16384}},
    {CW_HOUR, 0, {4000000000, 100}, {CW_SEND_FRAGMENT, 4194304}},
    {CW_SECOND, 0, {500000, 100, .was_cut_off = true}, {CW_SEND_FRAGMENT, 62501}},
    {CW_SECOND, 0, {10000, 100, .was_cut_off = true}, {CW_SEND_WHOLE, 10000}},

    /* The last fragments are halved, and then one takes the rest. */
    {CW_SECOND, 900000, {9000000, 100}, {CW_SEND_FRAGMENT, 47500}},
    {CW_SECOND, 980000, {9000000, 100}, {CW_SEND_FRAGMENT, 15000}},
    {CW_SECOND, 900000, {60000, 100, .begun = true}, {CW_SEND_FRAGMENT, 60000}},
    {CW_SECOND, 980000, {9000000, 20000}, {CW_PASS_OVER, 15000}},

    /* The very end goes only to bundles that fit as they are. */
    {CW_SECOND, 989999, {9000, WHOLE_ONLY}, {CW_PASS_OVER, 5001}},
    {CW_SECOND, 990000, {9000, WHOLE_ONLY}, {CW_CLOSE_WINDOW, 0}},
    {CW_SECOND, 990000, {9000, 100}, {CW_CLOSE_WINDOW, 0}},
    {CW_SECOND, 990000, {5000, 100}, {CW_SEND_WHOLE, 5000}},
    {CW_SECOND, 2 * CW_SECOND, {200, 100}, {CW_CLOSE_WINDOW, 0}},
};

TEST_ROWS(decisions, CW_COUNT(cases))
{
    cw_opportunity it = plain(cases[row].length, cases[row].elapsed);
    it.limit = cases[row].limit ? cases[row].limit : it.limit;
    it.safe_size = cases[row].safe_size ? cases[row].safe_size : it.safe_size;
    cw_decision decision = cw_schedule(&it, &cases[row].demand);
    ck_assert_int_eq(decision.kind, cases[row].decision.kind);
    ck_assert_uint_eq(decision.size, cases[row].decision.size);
}

TEST(the_cost_is_the_links_own_for_that_priority)
{
    cw_opportunity it = plain(CW_SECOND, 0);
    cost = (struct cost){.backlog = 495000, .per_byte = 1, .frame = 1000, .header = 250};
    ck_assert(cw_schedule_fits(&it, 400000) && !cw_schedule_fits(&it, 400001));
    it.priority = CW_PRIORITY_EXPEDITED;
    ck_assert(cw_schedule_fits(&it, 796000) && !cw_schedule_fits(&it, 796001));
    cost.per_byte = 0;
    ck_assert(cw_schedule_fits(&it, UINT32_MAX));
}

TEST(a_bundle_is_long_by_the_whole_window_and_not_by_what_is_left)
{
    cw_opportunity it = plain(CW_SECOND, 900000);
    cost.backlog = CW_MINUTE;
    ck_assert(!cw_schedule_is_long(&it, 1000000) && cw_schedule_is_long(&it, 1000002));
    it = plain(0, 0);
    ck_assert(!cw_schedule_is_long(&it, UINT32_MAX));
}

TEST(a_window_may_have_an_end_and_no_start)
{
    cw_opportunity it = plain(CW_SECOND, 0);
    it.window.from = CW_ALWAYS;
    ck_assert(cw_schedule_fits(&it, 990000) && !cw_schedule_fits(&it, 990001));
    ck_assert(!cw_schedule_is_long(&it, UINT32_MAX));
    ck_assert_uint_eq(cw_schedule(&it, &(cw_demand){9000000, 100}).size, 495000);
}

/* Every order of magnitude up to 2 ** `bits` is about as likely. */
static uint64_t any_size(uint64_t *state, unsigned bits)
{
    return 1 + test_random_below(state, UINT64_C(2) << test_random_below(state, bits));
}

TEST_ROWS(whatever_is_sent_fits_and_nothing_that_fits_is_refused, 4)
{
    uint64_t state = (uint64_t)row;
    size_t seen[CW_CLOSE_WINDOW + 1] = {0};
    for (int run = 0; run < 20000; run++) {
        cw_duration length = 1000 + (cw_duration)any_size(&state, 28);
        cw_opportunity it = plain(length, length - (cw_duration)any_size(&state, 28) % length);
        cost = (struct cost){(cw_duration)any_size(&state, 14), (cw_duration)any_size(&state, 5),
                             any_size(&state, 11), any_size(&state, 5)};
        cw_demand demand = {.smallest = 40 + any_size(&state, 9)};
        demand.size = demand.smallest + any_size(&state, 26);
        demand.was_cut_off = run % 5 == 0;
        if (run % 4 == 0) {
            demand.smallest = WHOLE_ONLY;
        } else {
            demand.begun = run % 4 == 1;
            it.limit = demand.smallest + any_size(&state, 31);
            it.safe_size = run % 7 ? UINT64_MAX : 512 + any_size(&state, 20);
        }

        cw_decision decision = cw_schedule(&it, &demand);
        seen[decision.kind]++;
        cw_duration left = it.window.until - it.wall - CW_MIN(length / 200, 10000);
        bool in_time = time_to_send(&wire, 0, decision.size) <= left;
        if (!demand.begun && !demand.was_cut_off && cw_schedule_fits(&it, demand.size))
            REQUIRE(decision.kind == CW_SEND_WHOLE);

        switch (decision.kind) {
        case CW_SEND_WHOLE:
            REQUIRE(!demand.begun && decision.size == demand.size);
            REQUIRE(in_time && decision.size <= it.limit);
            break;
        case CW_SEND_FRAGMENT:
            REQUIRE(in_time && decision.size >= demand.smallest);
            REQUIRE(decision.size <= CW_MIN(it.limit, 4 * MIB));
            REQUIRE(decision.size <= CW_MAX(it.safe_size, demand.smallest + 64));
            break;
        case CW_PASS_OVER:
            REQUIRE(in_time && time_to_send(&wire, 0, decision.size + 1) > left);
            REQUIRE(decision.size < demand.size);
            REQUIRE(demand.smallest == WHOLE_ONLY || decision.size < demand.smallest + 64);
            break;
        case CW_CLOSE_WINDOW:
            REQUIRE(left - time_to_send(&wire, 0, 1) < CW_MIN(length / 200, 50000));
            break;
        }
    }
    for (size_t kind = 0; kind < CW_COUNT(seen); kind++)
        ck_assert_uint_gt(seen[kind], 100);
}

TEST(a_long_bundle_fills_98_percent_of_a_window_with_few_fragments)
{
    uint64_t state = 1;
    for (int run = 0; run < 500; run++) {
        cw_duration length = CW_SECOND / 2 + (cw_duration)any_size(&state, 26);
        cw_opportunity it = plain(length, 0);
        cost.frame = any_size(&state, 11);
        cost.header = any_size(&state, 5);
        cw_demand demand = {4000000000, 100, .begun = true};
        int fragments = 0;
        for (cw_decision next; (next = cw_schedule(&it, &demand)).kind == CW_SEND_FRAGMENT;) {
            it.wall += time_to_send(&wire, 0, next.size);
            REQUIRE(++fragments <= 32);
        }
        REQUIRE(it.wall < it.window.until && it.window.until - it.wall <= length / 50);
    }
}
