#include "gateway/forward/turns.h"
#include "tests/unit/support/test.h"

enum {
    MEMBERS = 8
};

static cw_turns turns;
static cw_heap_node members[MEMBERS];

static void begin(size_t count)
{
    turns = (cw_turns){0};
    memset(members, 0, sizeof members);
    for (size_t i = 0; i < count; i++)
        cw_turns_join(&turns, &members[i]);
}

static void end(void)
{
    cw_heap_free(&turns.members);
}

/* Takes so many turns of that size, and returns each one's member as a letter. */
static const char *take(size_t count, uint64_t bytes)
{
    static char text[128];
    for (size_t i = 0; i < count; i++) {
        cw_heap_node *next = cw_turns_next(&turns);
        text[i] = (char)('a' + (next - members));
        cw_turns_charge(&turns, next, bytes);
    }
    text[count] = '\0';
    return text;
}

TEST(newcomers_go_in_their_order_and_joining_twice_changes_nothing)
{
    begin(0);
    ck_assert_ptr_null(cw_turns_next(&turns));
    cw_turns_join(&turns, &members[2]);
    cw_turns_join(&turns, &members[0]);
    cw_turns_join(&turns, &members[1]);
    cw_turns_join(&turns, &members[2]);
    ck_assert_str_eq(take(6, 100), "cabcab");
    end();
}

TEST(a_long_turn_is_paid_for_even_by_a_member_that_leaves_and_comes_back)
{
    begin(2);
    ck_assert_str_eq(take(1, 450), "a");
    cw_turns_leave(&turns, &members[0]);
    cw_turns_join(&turns, &members[0]);
    ck_assert_str_eq(take(8, 100), "bbbbbaba");
    end();
}

TEST(absence_earns_nothing)
{
    begin(2);
    cw_turns_leave(&turns, &members[1]);
    ck_assert_ptr_null(strchr(take(100, 100), 'b'));
    cw_turns_join(&turns, &members[1]);
    ck_assert_str_eq(take(1, 150), "b");
    ck_assert_str_eq(take(4, 100), "abab");
    end();
}

/* This is the bound of start-time fair queueing, with a byte of slack for each newcomer. */
TEST_ROWS(members_that_stay_get_equal_bytes_while_others_come_and_go, 8)
{
    enum {
        STAYING = 3,
        LARGEST = 9000
    };
    begin(STAYING);
    uint64_t state = (uint64_t)row;
    int64_t bytes[MEMBERS] = {0};
    for (int step = 0; step < 20000; step++) {
        cw_heap_node *visitor = &members[STAYING + test_random_below(&state, MEMBERS - STAYING)];
        (test_random_below(&state, 2) ? cw_turns_join : cw_turns_leave)(&turns, visitor);

        cw_heap_node *next = cw_turns_next(&turns);
        uint64_t size = 50 + test_random_below(&state, next == members ? 50 : LARGEST - 50);
        cw_turns_charge(&turns, next, size);
        bytes[next - members] += (int64_t)size;
        for (size_t i = 0; i < MEMBERS; i++) {
            REQUIRE(bytes[i] - bytes[0] <= LARGEST + MEMBERS);
            REQUIRE(i >= STAYING || bytes[0] - bytes[i] <= LARGEST + MEMBERS);
        }
    }
    for (size_t i = STAYING; i < MEMBERS; i++)
        ck_assert_int_gt(bytes[i], bytes[0] / 2);
    end();
}
