#include "gateway/forward/room.h"
#include "tests/unit/forward/fixture.h"

static cw_room room;
static cw_list counted;

static void begin(uint64_t limit, uint64_t max_bundles)
{
    open_flows();
    room = (cw_room){.limits = {limit, max_bundles}, .max_bundle_size = 16 * MIB};
    cw_list_init(&counted);
}

static cw_held *count(uint32_t account, uint32_t size, cw_copy copy)
{
    cw_held *held = new_held(flow_to(account, CW_PRIORITY_NORMAL), size);
    held->copy = (uint8_t)copy;
    cw_room_count(&room, held, 1);
    cw_list_append(&counted, &held->node);
    return held;
}

static void uncount(cw_held *held)
{
    cw_room_count(&room, held, -1);
    cw_list_remove(&held->node);
}

static void end(void)
{
    CW_LIST_EACH(held, &counted, cw_held, node)
        uncount(held);
    ck_assert(!room.used.bundles && !room.used.bytes && !room.large_pending);
    ck_assert_uint_eq(room.accounts.count, 0);
    cw_room_free(&room);
    close_flows();
}

#define ASK(...) cw_room_ask(&room, &(cw_room_request){__VA_ARGS__})

static size_t fill(uint32_t account, uint32_t size, bool live)
{
    size_t taken = 0;
    for (; ASK(account, size, .live = live) == CW_ROOM_FREE; taken++)
        count(account, size, CW_COPY_SAVED);
    return taken;
}

TEST(an_empty_store_takes_a_bundle_of_its_own_size)
{
    begin(6400, 1);
    ck_assert_int_eq(ASK(1, 6400), CW_ROOM_FREE);
    ck_assert_int_eq(ASK(1, 6401), CW_ROOM_NEVER);
    ck_assert_int_eq(ASK(1, 6000, .follows = 401), CW_ROOM_FULL);
    ck_assert_int_eq(ASK(1, 1, .margin.bundles = 1), CW_ROOM_FULL);
    count(1, 1, CW_COPY_SAVED);
    ck_assert_int_eq(ASK(2, 1, .live = true, .promised = true), CW_ROOM_FULL);
    end();
}

TEST(evicting_other_sets_also_frees_the_margin_kept_for_their_sake)
{
    begin(6400, 100);
    count(CW_ACCOUNT_OF_FRAGMENTS, 100, CW_COPY_SAVED);
    cw_room_request request = {CW_ACCOUNT_OF_FRAGMENTS, 1000, .follows = 5000, .margin = {5, 1600},
                               .promised = true};
    ck_assert_int_eq(cw_room_ask(&room, &request), CW_ROOM_FULL);
    ck_assert(cw_room_lacks_only_fragments(&room, &request));
    count(2, 401, CW_COPY_SAVED);
    ck_assert(!cw_room_lacks_only_fragments(&room, &request));
    end();
}

TEST(only_bundles_that_have_room_use_the_store)
{
    begin(MIB, 100);
    count(1, 1, CW_COPY_LINGERING);
    count(1, 20, CW_COPY_AWAITING_ROOM);
    count(1, 300, CW_COPY_PENDING);
    count(1, 4000, CW_COPY_WRITING);
    count(2, 50000, CW_COPY_SAVED);
    ck_assert(room.used.bundles == 3 && room.used.bytes == 54300);
    ck_assert(cw_room_used_by(&room, 1).bytes == 4300 && cw_room_used_by(&room, 2).bundles == 1);
    ck_assert_uint_eq(cw_room_used_by(&room, 3).bytes, 0);
    ck_assert_uint_eq(room.copies[CW_COPY_AWAITING_ROOM].bytes, 20);
    end();
}

TEST_ROWS(a_dead_destination_leaves_room_for_others_and_they_for_live_traffic, 2)
{
    /* The first row is bound by bytes, and the second by bundles. */
    begin(row ? 1000 * MIB : 1280000, row ? 1280 : 1000000);
    ck_assert_uint_eq(fill(1, 1000, false), row ? 1164 : 1163);
    ck_assert_uint_eq(fill(2, 1000, false), row ? 96 : 97);
    ck_assert_uint_eq(fill(3, 1000, false), 0);
    ck_assert_uint_eq(fill(4, 1000, true), row ? 19 : 18);
    end();
}

TEST(room_that_was_promised_has_no_reserve_kept_from_it)
{
    begin(6400, 100);
    count(1, 6000, CW_COPY_SAVED);
    ck_assert_int_eq(ASK(1, 400), CW_ROOM_FULL);
    ck_assert_int_eq(ASK(1, 400, .promised = true), CW_ROOM_FREE);
    ck_assert_int_eq(ASK(1, 401, .promised = true), CW_ROOM_FULL);
    end();
}

TEST(a_disk_that_refuses_a_large_bundle_is_still_offered_small_ones)
{
    begin(1024 * MIB, 100);
    room.unwritable = 8 * MIB;
    ck_assert(ASK(1, 8 * MIB - 1) == CW_ROOM_FREE && ASK(1, 8 * MIB) == CW_ROOM_FULL);
    room.unwritable = 8 * MIB - 1;
    ck_assert_int_eq(ASK(1, 1), CW_ROOM_FULL);
    end();
}

TEST_ROWS(large_and_small_bundles_wait_for_the_disk_apart, 2)
{
    begin(UINT64_C(1) << 40, 1000);
    uint32_t size = row ? 8 * MIB : MIB, other = row ? MIB : 8 * MIB;
    for (uint32_t pending = 0; pending < 128 * MIB; pending += size) {
        REQUIRE(ASK(1, size) == CW_ROOM_FREE);
        count(1, size, CW_COPY_PENDING);
    }
    ck_assert(ASK(2, size) == CW_ROOM_BUSY && ASK(2, other) == CW_ROOM_FREE);
    room.max_bundle_size = 256 * MIB;
    ck_assert(cw_room_is_busy(&room, size) == !row);
    end();
}

TEST(many_tiny_bundles_put_the_disk_behind_and_then_make_it_busy)
{
    begin(UINT64_C(1) << 40, 1000000);
    for (size_t pending = 0; pending < 131072; pending++) {
        REQUIRE(cw_room_is_behind(&room) == (pending >= 4096) && !cw_room_is_busy(&room, 1));
        count(1, 1, CW_COPY_PENDING);
    }
    ck_assert(cw_room_is_busy(&room, 1));
    end();
}

TEST(sources_wait_for_a_slow_disk_but_not_for_one_that_refuses)
{
    begin(1024 * MIB, 100);
    count(1, 8 * MIB - 1, CW_COPY_PENDING);
    ck_assert(!cw_room_is_behind(&room));
    count(1, 1, CW_COPY_PENDING);
    ck_assert(cw_room_is_behind(&room));
    room.unwritable = 1;
    ck_assert(!cw_room_is_behind(&room));
    end();
}

TEST(the_memory_of_bundles_that_await_room_is_bounded)
{
    begin(1024 * MIB, 100);
    count(1, 64 * MIB - 1, CW_COPY_AWAITING_ROOM);
    ck_assert(cw_room_may_read_on(&room));
    room.limits.limit = MIB;
    ck_assert(!cw_room_may_read_on(&room));
    room.limits.limit = 1024 * MIB;
    count(1, 1, CW_COPY_AWAITING_ROOM);
    ck_assert(!cw_room_may_read_on(&room));
    count(1, 448 * MIB - 1, CW_COPY_AWAITING_ROOM);
    ck_assert(cw_room_may_await(&room));
    count(1, 1, CW_COPY_AWAITING_ROOM);
    ck_assert(!cw_room_may_await(&room));
    end();
}

TEST_ROWS(no_limit_is_passed_and_only_a_reserve_refuses_what_fits, 4)
{
    enum {
        ACCOUNTS = 5,
        SLOTS = 400
    };
    uint64_t state = (uint64_t)row, limit = 200000, most = row % 2 ? 60 : 1000;
    begin(limit, most);
    cw_held *slots[SLOTS] = {0};
    cw_amount model[ACCOUNTS + 1] = {0}, *all = &model[0];
    size_t refusals = 0;
    for (int step = 0; step < 20000; step++) {
        cw_held **slot = &slots[test_random_below(&state, SLOTS)];
        uint32_t account = 1 + (uint32_t)test_random_below(&state, step % 2 ? ACCOUNTS : 1);
        uint32_t size = 1 + (uint32_t)test_random_below(&state, 4000);
        int64_t sign = 0;
        if (*slot) {
            account = (uint32_t)(*slot)->flow->account;
            size = (*slot)->size;
            sign = -1;
            uncount(*slot);
            *slot = NULL;
        } else if (ASK(account, size, .live = step % 3 == 0) == CW_ROOM_FREE) {
            sign = 1;
            *slot = count(account, size, CW_COPY_PENDING + step % 3);
        } else {
            REQUIRE((all->bytes + size) * 11 / 10 > limit || (all->bundles + 1) * 11 / 10 > most);
            refusals++;
        }
        for (cw_amount *each = all; each <= &model[account]; each += account)
            *each = (cw_amount){each->bundles + sign, each->bytes + sign * size};

        cw_amount own = cw_room_used_by(&room, account);
        REQUIRE(own.bytes == model[account].bytes && own.bundles == model[account].bundles);
        REQUIRE(room.used.bytes == all->bytes && room.used.bundles == all->bundles);
        REQUIRE(all->bytes <= limit && all->bundles <= most);
    }
    ck_assert_uint_gt(refusals, 1000);
    end();
}
