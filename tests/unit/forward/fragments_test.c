#include "gateway/forward/fragments.h"
#include "tests/unit/forward/fixture.h"

enum {
    TOTAL = 10000,
    HEADER = 50
};

static cw_fragments fragments;
static cw_config_store limits;
static cw_time now;
static bool one_way;

static void begin(void)
{
    open_flows();
    cw_fragments_init(&fragments);
    limits = (cw_config_store){.limit = MIB, .max_bundles = 100};
    now = 0;
    one_way = true;
}

static void drop(cw_held *held)
{
    cw_list_remove(&held->node);
    cw_fragments_remove(&fragments, held);
}

static void end(void)
{
    for (cw_fragment_set *set; (set = CW_LIST_FIRST(&fragments.sets, cw_fragment_set, node));)
        drop(CW_CONTAINER(set->unjoined.next, cw_held, node));
    ck_assert(fragments.table.count == 0 && cw_list_empty(&fragments.complete));
    cw_fragments_free(&fragments);
    close_flows();
}

/* The result lasts until the next call. */
static cw_bundle *part(uint64_t sequence, uint32_t start, uint32_t end)
{
    static cw_bundle fragment;
    fragment = (cw_bundle){
        .bytes.size = HEADER + end - start,
        .primary = {.flags = CW_BUNDLE_IS_FRAGMENT,
                    .destination = eid("ipn:1.5"),
                    .source = eid("ipn:2.1"),
                    .created = {DTN_2030, sequence},
                    .fragment_offset = start,
                    .total_length = TOTAL},
        .payload.size = end - start,
    };
    return &fragment;
}

/* It arrives now, and expires an hour after the start. */
static cw_held *add(const cw_bundle *fragment)
{
    cw_held *held = new_held(flow_to(1, CW_PRIORITY_NORMAL), (uint32_t)fragment->bytes.size);
    held->arrived = now;
    held->expiry.key = CW_HOUR;
    held->from_link = true;
    held->may_await_room = !one_way;
    cw_fragments_add(&fragments, held, fragment);
    return held;
}

static cw_fragment_set *first_complete(void)
{
    return CW_LIST_FIRST(&fragments.complete, cw_fragment_set, complete_node);
}

TEST(a_set_is_complete_when_its_last_byte_comes)
{
    begin();
    ck_assert_ptr_null(cw_fragments_find(&fragments, part(1, 0, 1)));
    cw_fragment_set *set = add(part(1, 5001, TOTAL))->piece->set;
    add(part(1, 0, 4000));
    add(part(1, 0, 4000));
    add(part(1, 3000, 5000));
    ck_assert(!first_complete() && set->covered.size == 9999);
    ck_assert(set->stored.bundles == 4 && set->stored.bytes == 15199);
    add(part(1, 5000, 5001));
    add(part(1, 5000, 5001));
    ck_assert(first_complete() == set && set->complete_node.next == &fragments.complete);
    ck_assert_ptr_eq(cw_fragments_find(&fragments, part(1, 0, 1)), set);
    end();
}

TEST_ROWS(fragments_of_different_bundles_are_never_in_one_set, 5)
{
    begin();
    add(part(1, 0, 5000));
    cw_bundle *other = part(1, 5000, TOTAL);
    cw_primary *primary = &other->primary;
    uint64_t *numbers[] = {&primary->created.time, &primary->created.sequence,
                           &primary->total_length, &primary->source.ipn.service,
                           &primary->destination.ipn.service};
    ++*numbers[row];
    add(other);
    ck_assert(fragments.table.count == 2 && !first_complete());
    end();
}

TEST(a_recount_forgets_dropped_fragments_and_undoes_the_joining)
{
    begin();
    cw_held *first = add(part(1, 0, 6000)), *second = add(part(1, 4000, 9000));
    cw_held *third = add(part(1, 5000, TOTAL));
    cw_fragment_set *set = first->piece->set;
    cw_list_remove(&first->node);
    cw_list_append(&set->joined, &first->node);

    drop(second);
    cw_fragments_remove(&fragments, second);
    cw_fragments_recount(&fragments, set);
    ck_assert(first_complete() == set && cw_list_empty(&set->joined));
    ck_assert(set->unjoined.next == &first->node && set->unjoined.previous == &third->node);
    drop(third);
    cw_fragments_recount(&fragments, set);
    ck_assert(!first_complete() && set->covered.size == 6000 && set->stored.bytes == 6050);
    end();
}

static cw_room_request request;

static bool ask(const cw_bundle *fragment)
{
    return cw_fragments_request(&fragments, cw_fragments_find(&fragments, fragment), fragment,
                                &limits, &request);
}

TEST(a_fragment_asks_for_all_that_its_bundle_lacks_unless_its_set_leads)
{
    begin();
    ck_assert(ask(part(1, 0, 1000)));
    ck_assert(request.account == CW_ACCOUNT_OF_FRAGMENTS && request.size == 1050);
    ck_assert(request.follows == 9000 && !request.promised);
    add(part(1, 0, 1000));
    ck_assert(ask(part(1, 1000, 2000)) && request.follows == 0 && request.promised);
    ck_assert(ask(part(1, 0, 1000)) && request.follows == 0 && request.promised);

    /* Beside another set it asks for headers too, of which a tiny fragment is a poor sample. */
    ck_assert(ask(part(2, 0, 1000)) &&
              request.follows + request.margin.bytes == 9450 + 1125 + 1000);
    ck_assert_uint_eq(request.margin.bundles, 9);
    ck_assert(ask(part(2, 0, 4)) &&
              request.follows + request.margin.bytes == 9996 + 2499 + 1249 + 4);
    ck_assert_uint_eq(request.margin.bundles, 9996 / 256);
    add(part(2, 0, 1000));
    ck_assert(ask(part(1, 500, 1500)) &&
              request.follows + request.margin.bytes == 8950 + 1062 + 1000 && request.promised);
    end();
}

TEST(a_bundle_that_can_never_fit_is_known_at_once)
{
    begin();
    limits.limit = 10049;
    ck_assert(!ask(part(1, 0, 1000)));
    limits.limit = 10050;
    ck_assert(ask(part(1, 0, 1000)));
    add(part(1, 0, 1000));
    ck_assert(!ask(part(1, 1000, TOTAL)));
    limits = (cw_config_store){.limit = MIB, .max_bundles = 1};
    ck_assert(!ask(part(1, 1000, TOTAL)));
    /* A copy must be kept too, since only its bytes can show a conflict. */
    ck_assert(!ask(part(1, 0, 1000)));
    end();
}

static cw_fragment_set *abandoned_at(cw_time time, bool urgent)
{
    return cw_fragments_find_abandoned(&fragments, NULL, urgent, time);
}

TEST(a_set_is_abandoned_after_half_of_its_life_and_the_longest_silent_goes_first)
{
    begin();
    cw_fragment_set *one = add(part(1, 0, 1))->piece->set, *two = add(part(2, 0, 1))->piece->set;
    now = 20 * CW_MINUTE;
    add(part(1, 1, 2));
    ck_assert_ptr_null(abandoned_at(30 * CW_MINUTE, false));
    ck_assert_ptr_eq(abandoned_at(30 * CW_MINUTE + 1, false), two);
    ck_assert_ptr_eq(abandoned_at(CW_HOUR, false), two);
    ck_assert_ptr_null(cw_fragments_find_abandoned(&fragments, two, false, 40 * CW_MINUTE));
    ck_assert_ptr_eq(cw_fragments_find_abandoned(&fragments, two, false, 40 * CW_MINUTE + 1), one);
    end();
}

TEST(a_set_that_was_refused_room_has_time_again_once_room_is_made)
{
    begin();
    cw_fragment_set *set = add(part(1, 0, 1))->piece->set;
    set->kept_waiting = true;
    ck_assert_ptr_eq(abandoned_at(40 * CW_MINUTE, false), set);
    fragments.made_room = 40 * CW_MINUTE;
    ck_assert_ptr_null(abandoned_at(50 * CW_MINUTE, false));
    ck_assert_ptr_eq(abandoned_at(50 * CW_MINUTE + 1, false), set);
    end();
}

TEST(a_set_that_is_kept_waiting_outlasts_one_whose_sender_is_silent)
{
    begin();
    add(part(1, 0, 1))->piece->set->kept_waiting = true;
    now = CW_MINUTE;
    cw_fragment_set *silent = add(part(2, 0, 1))->piece->set;
    ck_assert_ptr_null(abandoned_at(30 * CW_MINUTE + CW_SECOND, false));
    ck_assert_ptr_eq(abandoned_at(35 * CW_MINUTE, false), silent);
    end();
}

TEST(in_need_a_set_that_has_stalled_goes_unless_it_was_acknowledged)
{
    begin();
    cw_fragment_set *set = add(part(1, 0, 1))->piece->set;
    ck_assert(!abandoned_at(CW_SECOND, true) && abandoned_at(CW_SECOND + 1, true) == set);
    now = 10 * CW_SECOND;
    add(part(1, 1, 2));
    ck_assert(!abandoned_at(50 * CW_SECOND, true) && abandoned_at(50 * CW_SECOND + 1, true));
    ck_assert_ptr_null(abandoned_at(10 * CW_MINUTE, false));
    one_way = false;
    add(part(1, 2, 3));
    ck_assert_ptr_null(abandoned_at(10 * CW_MINUTE, true));
    end();
}

TEST(a_complete_set_is_never_abandoned)
{
    begin();
    add(part(1, 0, 5000));
    add(part(1, 5000, TOTAL));
    ck_assert_ptr_null(abandoned_at(CW_HOUR, true));
    end();
}

static cw_bundle *encrypted(const char *iv, cw_bundle *fragment)
{
    fragment->blocks[fragment->block_count++] =
        (cw_block){CW_BLOCK_CONFIDENTIALITY, .flags = CW_BLOCK_REPLICATE,
                   .data = {(const uint8_t *)iv, strlen(iv)}};
    return fragment;
}

TEST(each_encryption_has_a_set_and_a_stalled_one_gives_way_to_the_next)
{
    begin();
    one_way = false;
    cw_fragment_set *old = add(encrypted("old", part(1, 5000, TOTAL)))->piece->set;
    ck_assert_ptr_null(cw_fragments_find_abandoned(&fragments, NULL, false, CW_MINUTE));
    cw_fragments_supersede(&fragments, encrypted("new", part(1, 0, 5000)), NULL);
    ck_assert_ptr_null(cw_fragments_find_abandoned(&fragments, NULL, false, CW_SECOND));
    ck_assert_ptr_eq(cw_fragments_find_abandoned(&fragments, NULL, false, CW_MINUTE), old);

    ck_assert_ptr_ne(add(encrypted("new", part(1, 0, 5000)))->piece->set, old);
    ck_assert_ptr_null(first_complete());
    end();
}

TEST(the_sets_of_one_bundle_are_bounded)
{
    begin();
    for (char iv[2] = {1}; iv[0] <= 100; iv[0]++)
        add(encrypted(iv, part(1, 0, 10)));
    ck_assert_uint_eq(fragments.table.count, 64);
    end();
}
