#include "gateway/forward/seen.h"
#include "tests/unit/support/test.h"

enum {
    WEST = 1,
    EAST = 2,
    NORTH = 3
};

static const cw_fingerprint print = {{7, 8, 9}};

static bool is_duplicate(cw_seen *seen, cw_fingerprint its, uint32_t neighbor, bool acknowledged)
{
    return cw_seen_arrive(seen, its, (cw_seen_arrival){neighbor, 0, acknowledged}) ==
           CW_SEEN_DUPLICATE;
}

/* The values come from cbor2, a CRC in Python and OpenSSL's SipHash. */
TEST(the_stored_form_of_a_fingerprint_never_changes)
{
    uint8_t payload[600];
    memset(payload, 'a', 300);
    memset(payload + 300, 'b', 300);
    cw_bundle fragment = {
        .primary = {.source = {CW_EID_DTN, .dtn = {"Far", "out", 3, 3}},
                    .destination = {CW_EID_IPN, .ipn = {977000, 1, 5}},
                    .created = {851044169658, 7},
                    .fragment_offset = 1000,
                    .total_length = 5000},
        .payload = {payload, sizeof payload},
    };
    cw_fingerprint made = cw_fingerprint_of(&fragment);
    ck_assert_uint_eq(made.words[0], 0x44a49e6c);
    ck_assert_mem_eq(&made.words[1], "\xa3\x1f\x5d\x88\x29\x54\x00\x53", 8);
}

TEST(a_copy_that_will_be_acknowledged_is_kept_until_the_first_is_safe)
{
    cw_seen *seen = cw_seen_new();
    ck_assert(!is_duplicate(seen, print, WEST, true));
    ck_assert(!is_duplicate(seen, print, WEST, true));
    ck_assert(is_duplicate(seen, print, WEST, false));
    cw_seen_secure(seen, print);
    ck_assert(is_duplicate(seen, print, WEST, true));
    free(seen);
}

TEST(only_the_next_hop_may_hand_a_bundle_back_and_only_once)
{
    cw_seen *seen = cw_seen_new();
    is_duplicate(seen, print, WEST, false);
    cw_seen_forward(seen, print, EAST);
    ck_assert(is_duplicate(seen, print, WEST, false));
    ck_assert(is_duplicate(seen, print, NORTH, false));
    ck_assert(!is_duplicate(seen, print, EAST, false));
    cw_seen_forward(seen, print, NORTH);
    ck_assert(is_duplicate(seen, print, NORTH, false));
    free(seen);
}

TEST(a_bundle_that_went_back_where_it_came_from_may_not_come_again)
{
    cw_seen *seen = cw_seen_new();
    is_duplicate(seen, print, WEST, false);
    cw_seen_forward(seen, print, WEST);
    ck_assert(is_duplicate(seen, print, WEST, false));
    cw_seen_forget(seen, print);
    ck_assert(!is_duplicate(seen, print, WEST, false));
    free(seen);
}

static cw_fingerprint random_print(uint64_t *state)
{
    cw_fingerprint next;
    test_random_fill(state, (uint8_t *)&next, sizeof next);
    return next;
}

TEST(a_flood_causes_no_false_match_and_the_latest_are_remembered)
{
    enum {
        FLOOD = 500000,
        LATEST = 1000
    };
    cw_seen *seen = cw_seen_new();
    uint64_t state = 1;
    for (int i = 0; i < FLOOD; i++)
        REQUIRE(!is_duplicate(seen, random_print(&state), WEST, false));
    uint64_t replay = state;
    for (int i = 0; i < LATEST; i++)
        REQUIRE(!is_duplicate(seen, random_print(&state), WEST, false));
    for (int i = 0; i < LATEST; i++)
        REQUIRE(is_duplicate(seen, random_print(&replay), WEST, false));
    free(seen);
}

TEST(a_bundle_with_more_hops_has_gone_round_a_loop)
{
    cw_seen *seen = cw_seen_new();
    ck_assert_int_eq(cw_seen_arrive(seen, print, (cw_seen_arrival){WEST, 1}), CW_SEEN_NEW);
    for (uint8_t hops = 4; hops < 20; hops += 3) {
        cw_seen_forward(seen, print, EAST);
        ck_assert_int_eq(cw_seen_arrive(seen, print, (cw_seen_arrival){NORTH, hops}),
                         CW_SEEN_RETURNED);
        ck_assert_int_eq(cw_seen_arrive(seen, print, (cw_seen_arrival){NORTH, hops}),
                         CW_SEEN_DUPLICATE);
        ck_assert_int_eq(cw_seen_arrive(seen, print, (cw_seen_arrival){WEST, 1}),
                         CW_SEEN_DUPLICATE);
    }
    free(seen);
}
