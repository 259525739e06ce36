#include "fib/lookup.h"
#include "fib/plan/routes.h"
#include "tests/unit/support/test.h"

#define S(seconds) ((cw_time)((seconds)*CW_SECOND))

/* At this rate a contact carries 1000 bytes a second. */
#define KB 8000

enum {
    BULK,
    NORMAL,
    EXPEDITED
};

#define PLAN(...) \
    cw_plan_new((cw_plan_contact[]){__VA_ARGS__}, CW_COUNT(((cw_plan_contact[]){__VA_ARGS__})))

static cw_path path;

static cw_time arrival(const cw_plan *plan, uint64_t to, cw_path_load load)
{
    return cw_plan_search(plan, &(cw_plan_query){1, load}, to, &path) ? cw_path_arrival(&path)
                                                                      : CW_NEVER;
}

static uint64_t first_hop(const cw_plan *plan)
{
    return plan->slots[path.hops[0].slot].planned.receiver;
}

TEST(each_hop_takes_its_wait_its_transmission_and_its_light_time)
{
    cw_plan *plan = PLAN({1, 2, {S(10), S(20), KB, S(1.5)}}, {2, 3, {S(0), S(60), 2 * KB, S(600)}});
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 4000}), S(617.5));
    ck_assert(path.hop_count == 2 && path.hops[0].departs == S(10) &&
              path.hops[0].arrives == S(15.5));
    ck_assert_int_eq(cw_path_last_departure(plan, &path, 4000), S(16));
    ck_assert_uint_eq(cw_path_rate(plan, &path), KB);
    ck_assert_uint_eq(cw_path_volume_left(plan, &path), 10000);

    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){S(16), 4000}), S(623.5));
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){S(16) + 1, 4000}), CW_NEVER);
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){S(20), 0}), CW_NEVER);
    ck_assert_int_eq(arrival(plan, 9, (cw_path_load){0, 0}), CW_NEVER);
    cw_plan_free(plan);
}

TEST(a_small_bundle_takes_the_slow_link_now_and_a_large_one_the_fast_link_later)
{
    cw_plan *plan =
        PLAN({1, 3, {CW_ALWAYS, CW_NEVER, KB}}, {1, 2, {S(30), S(40)}}, {2, 3, {S(35), S(45)}});
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 1000}), S(1));
    ck_assert_int_eq(cw_path_last_departure(plan, &path, 1000), CW_NEVER);
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 100000}), S(35));
    cw_plan_free(plan);
}

TEST(a_booking_delays_its_own_priority_and_those_below_until_it_is_taken_back)
{
    cw_plan *plan =
        PLAN({1, 2, {CW_ALWAYS, CW_NEVER}}, {2, 3, {S(10), S(20), KB}}, {2, 3, {S(50), S(60), KB}});
    cw_path_load first = {0, 8000, NORMAL};
    ck_assert_int_eq(arrival(plan, 3, first), S(18));
    cw_path booked = path;
    cw_path_book(plan, &booked, &first);
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 2000, NORMAL}), S(20));
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 3000, NORMAL}), S(53));
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 3000, BULK}), S(53));
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 3000, EXPEDITED}), S(13));
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 3000, CW_PLAN_UNBOOKED}), S(13));
    cw_path_unbook(&plan->slots[booked.hops[1].slot], 8000, NORMAL);
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 3000, BULK}), S(13));
    cw_plan_free(plan);
}

TEST(a_booking_for_next_week_does_not_hold_up_a_link_that_is_always_there)
{
    cw_plan *plan = PLAN({1, 2, {S(0), S(10), KB}}, {1, 2, {S(600000), S(600100), KB}},
                         {2, 3, {CW_ALWAYS, CW_NEVER, KB}});
    cw_path_load large = {0, 50000, NORMAL};
    ck_assert_int_eq(arrival(plan, 3, large), S(600100));
    cw_path_book(plan, &path, &large);
    ck_assert_int_eq(arrival(plan, 3, (cw_path_load){0, 1000, NORMAL}), S(2));
    cw_plan_free(plan);
}

TEST(no_path_passes_the_node_to_avoid_unless_it_ends_there)
{
    cw_plan *plan = PLAN({1, 2, {0, S(9)}}, {2, 4, {0, S(9)}}, {1, 3, {0, S(9)}}, {3, 2, {0, S(9)}},
                         {3, 4, {S(5), S(9)}});
    ck_assert(cw_plan_search(plan, &(cw_plan_query){1, .avoid = 2}, 4, &path));
    ck_assert(first_hop(plan) == 3 && cw_path_arrival(&path) == S(5));
    ck_assert(cw_plan_search(plan, &(cw_plan_query){1, .avoid = 2}, 2, &path));
    cw_plan_free(plan);
}

TEST(a_bundle_goes_in_pieces_only_if_that_is_sooner)
{
    cw_plan *plan = PLAN({1, 2, {S(0), S(3), 100 * KB}}, {1, 2, {S(4), S(7), 100 * KB}},
                         {1, 2, {S(8), S(11), 100 * KB}}, {1, 2, {S(7200), S(7800), 100 * KB}});
    cw_plan_query query = {1, {0, 700000}};
    ck_assert_int_eq(cw_plan_search_in_pieces(plan, &query, 2, &path), S(9));
    ck_assert_int_eq(path.hops[0].departs, 0);
    query.load.size = 200000;
    ck_assert_int_eq(cw_plan_search_in_pieces(plan, &query, 2, &path), S(2));
    query.load.size = 70000000;
    ck_assert_int_eq(cw_plan_search_in_pieces(plan, &query, 2, &path), CW_NEVER);
    cw_plan_free(plan);
}

/* In the second row, only pieces can take the direct contacts. */
TEST_ROWS(no_relay_is_given_pieces_that_it_cannot_pass_on, 2)
{
    cw_plan *plan =
        PLAN({1, 2, {S(0), S(10), 100 * KB}}, {2, 4, {S(11), S(12), 50 * KB}},
             {1, 4, {S(100), S(row ? 103 : 110), 100 * KB}}, {1, 4, {S(200), S(203), 100 * KB}});
    cw_plan_query query = {1, {0, 500000}};
    ck_assert_int_eq(cw_plan_search_in_pieces(plan, &query, 4, &path), S(row ? 202 : 105));
    ck_assert_uint_eq(first_hop(plan), 4);
    cw_plan_free(plan);
}

/* The wide contact comes before the narrow one or beside it, and in the last row leads nowhere. */
TEST_ROWS(pieces_do_not_wait_for_a_narrow_contact_while_a_wide_one_is_idle, 3)
{
    int wide = row == 1 ? 10 : 0;
    cw_plan *plan = PLAN({1, 4, {S(10), S(15), 10 * KB}}, {1, 4, {S(100), S(200), 10 * KB}},
                         {1, 2, {S(wide), S(wide + 5), 100 * KB}},
                         {2, 4, {S(20), S(row == 2 ? 21 : 30), 100 * KB}});
    cw_plan_query query = {1, {0, 800000}};
    ck_assert_int_ne(cw_plan_search_in_pieces(plan, &query, 4, &path), CW_NEVER);
    ck_assert_uint_eq(first_hop(plan), row == 2 ? 4 : 2);
    cw_plan_free(plan);
}

static cw_fib_link_state any_link(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    (void)context, (void)gateway, (void)link;
    return CW_FIB_LINK_READY;
}

static uint64_t gateway_to(const cw_fib *fib, uint64_t node)
{
    cw_eid destination = cw_eid_from_packed(node, 1);
    cw_fib_match match;
    bool found = cw_fib_lookup(fib, &(cw_fib_query){&destination, .resolve = any_link}, &match);
    return found ? cw_eid_packed_node(&match.attributes->gateway) : 0;
}

TEST(the_table_follows_the_earliest_paths_as_they_close)
{
    cw_plan *plan = PLAN({1, 2, {S(0), S(100), 0, S(1)}}, {2, 4, {S(10), S(20)}},
                         {1, 3, {S(30), S(40)}}, {3, 4, {S(0), S(90)}});
    cw_fib *fib = cw_fib_new();
    cw_plan_routes routes = {0};
    const struct {
        cw_time now, next;
        uint64_t to_3, to_4;
    } steps[] = {{0, S(19), 3, 2}, {S(19), S(40), 3, 3}, {S(40), S(100), 0, 0}};
    for (size_t i = 0; i < CW_COUNT(steps); i++) {
        cw_plan_query query = {1, {steps[i].now, 0, CW_PLAN_UNBOOKED}};
        ck_assert_int_eq(cw_plan_routes_update(&routes, fib, plan, &query), steps[i].next);
        ck_assert(gateway_to(fib, 2) == 2 && gateway_to(fib, 3) == steps[i].to_3 &&
                  gateway_to(fib, 4) == steps[i].to_4);
    }
    ck_assert_int_eq(cw_plan_routes_update(&routes, fib, NULL, NULL), CW_NEVER);
    ck_assert_uint_eq(cw_fib_route_count(fib), 0);
    cw_plan_routes_free(&routes);
    cw_fib_free(fib);
    cw_plan_free(plan);
}

/* Brute force */

enum {
    NODES = 7,
    CONTACTS = 45,
};

typedef struct trial {
    cw_plan *plan;
    cw_plan_contact contacts[CONTACTS];
    cw_plan_query query;
    bool booked;
    cw_time arrivals[NODES + 1];
    size_t hops[NODES + 1];
} trial;

/* Without bookings this shares no arithmetic with the search. Every rate divides 8,000,000. */
static cw_time cross(const trial *it, size_t index, cw_time ready, bool first)
{
    cw_path_hop hop;
    if (it->booked)
        return cw_path_time_hop(&it->plan->slots[index], &it->query.load, ready, first, &hop)
                   ? hop.arrives
                   : CW_NEVER;
    const cw_contact *contact = &it->plan->slots[index].planned.contact;
    cw_time starts = CW_MAX(ready, contact->from);
    cw_time ends =
        starts + (contact->rate ? (cw_time)(it->query.load.size * (8000000 / contact->rate)) : 0);
    return starts < contact->until && ends <= contact->until ? ends + contact->delay : CW_NEVER;
}

static void try_every_path(trial *it, uint64_t node, cw_time ready, unsigned visited, size_t hops)
{
    if (ready < it->arrivals[node] || (ready == it->arrivals[node] && hops < it->hops[node])) {
        it->arrivals[node] = ready;
        it->hops[node] = hops;
    }
    for (size_t i = 0; i < it->plan->slot_count && node != it->query.avoid; i++) {
        const cw_plan_contact *next = &it->plan->slots[i].planned;
        if (next->sender != node || visited >> next->receiver & 1)
            continue;
        cw_time arrives = cross(it, i, ready, !hops);
        if (arrives != CW_NEVER)
            try_every_path(it, next->receiver, arrives, visited | 1U << next->receiver, hops + 1);
    }
}

/* Times are whole seconds, so that many paths tie. */
static void draw_plan(trial *it, uint64_t *dice)
{
    static const uint64_t rates[] = {0, 800, 8000, 8000, 80000};
    for (cw_plan_contact *each = it->contacts; each < it->contacts + CONTACTS; each++) {
        cw_time from = S(test_random_below(dice, 100));
        each->sender = 1 + test_random_below(dice, NODES);
        each->receiver = 1 + test_random_below(dice, NODES);
        each->contact = (cw_contact){from, from + S(1 + test_random_below(dice, 40))};
        each->contact.rate = rates[test_random_below(dice, CW_COUNT(rates))];
        each->contact.delay = test_random_below(dice, 2) ? 0 : S(test_random_below(dice, 20));
    }
    it->plan = cw_plan_new(it->contacts, CONTACTS);
}

TEST_ROWS(arrivals_and_hop_counts_equal_those_of_brute_force, 2)
{
    size_t found = 0, longest = 0;
    for (uint64_t seed = 1; seed <= 300; seed++) {
        uint64_t dice = seed;
        trial it = {.booked = row};
        draw_plan(&it, &dice);
        for (int round = 0; round < 6; round++) {
            it.query = (cw_plan_query){1,
                                       {S(round * 5), 1000 * test_random_below(&dice, 5),
                                        (unsigned)test_random_below(&dice, CW_PLAN_PRIORITIES)}};
            it.query.avoid =
                test_random_below(&dice, 3) ? 0 : 2 + test_random_below(&dice, NODES - 1);
            for (size_t node = 0; node <= NODES; node++)
                it.arrivals[node] = CW_NEVER;
            try_every_path(&it, 1, it.query.load.ready, 1U << 1, 0);

            bool any = false;
            for (uint64_t to = 2; to <= NODES; to++) {
                any = cw_plan_search(it.plan, &it.query, to, &path);
                REQUIRE((any ? cw_path_arrival(&path) : CW_NEVER) == it.arrivals[to]);
                REQUIRE(!any || path.hop_count == it.hops[to]);
                REQUIRE(!any || (cw_path_time(it.plan, &path, &it.query.load) &&
                                 cw_path_arrival(&path) == it.arrivals[to]));
                found += any;
                longest = CW_MAX(longest, any ? path.hop_count : 0);
            }
            if (any && it.booked)
                cw_path_book(it.plan, &path, &it.query.load);
        }
        cw_plan_free(it.plan);
    }
    ck_assert_uint_gt(found, 5000);
    ck_assert_uint_ge(longest, 5);
}
