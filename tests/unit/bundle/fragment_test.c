#include "bundle/fragment.h"
#include "bundle/reassembly.h"
#include "tests/unit/bundle/samples.h"

#define LONG_PAYLOAD "85 01 01 00 00 5840" SIXTEEN SIXTEEN SIXTEEN SIXTEEN "ff"
#define SIXTEEN "000102030405060708090a0b0c0d0e0f"

typedef struct fragment_set {
    cw_buffer *fragments[2000];
    size_t count;
} fragment_set;

static void add_fragments(const cw_bundle *bundle, size_t limit, fragment_set *onto)
{
    for (size_t offset = 0; offset < bundle->payload.size;) {
        cw_buffer *fragment = cw_fragment_next(bundle, limit, &offset, bundle->payload.size, NULL);
        REQUIRE(fragment && fragment->size <= limit && onto->count < CW_COUNT(onto->fragments));
        REQUIRE(offset == bundle->payload.size || fragment->size + 2 >= limit);
        onto->fragments[onto->count++] = fragment;
    }
}

static cw_buffer *draw(fragment_set *from, uint64_t *seed, cw_bundle *fragment)
{
    size_t index = test_random_below(seed, from->count);
    cw_buffer *drawn = from->fragments[index];
    from->fragments[index] = from->fragments[--from->count];
    REQUIRE(cw_bundle_parse(cw_buffer_span(drawn), 0, fragment, NULL));
    return drawn;
}

TEST_ROWS(any_mix_of_fragments_gives_back_the_same_bytes, 20)
{
    uint64_t seed = row + 1;
    uint8_t payload[5000];
    size_t size = 1000 + test_random_below(&seed, 4000), received = 0;
    test_random_fill(&seed, payload, size);
    cw_bundle_plan plan = sample_plan();
    plan.hop_limit = row;
    const cw_bundle *whole = sample_of(cw_bundle_build(&plan, (cw_span){payload, size}));

    /*
     * The bundle is fragmented in two ways that overlap, and some fragments are fragmented again.
     */
    fragment_set set = {0};
    add_fragments(whole, 130 + test_random_below(&seed, 300), &set);
    add_fragments(whole, 130 + test_random_below(&seed, 800), &set);
    cw_reassembly *reassembly = cw_reassembly_new();
    bool seen[sizeof payload] = {0};
    while (set.count) {
        cw_bundle fragment;
        cw_buffer *drawn = draw(&set, &seed, &fragment);
        if (test_random_below(&seed, 4) == 0) {
            add_fragments(&fragment, 120, &set);
        } else {
            REQUIRE(cw_reassembly_add(reassembly, &fragment, NULL) == CW_REASSEMBLY_ADDED);
            bool *marks = seen + fragment.primary.fragment_offset;
            for (size_t i = 0; i < fragment.payload.size; marks[i++] = true)
                received += !marks[i];
            REQUIRE(cw_reassembly_complete(reassembly) == (received == size));
        }
        cw_buffer_release(drawn);
    }
    assert_same_bytes(sample_of(cw_reassembly_build(reassembly))->bytes, whole->bytes);
    cw_reassembly_free(reassembly);
}

TEST(ions_fragments_make_a_valid_bundle)
{
    cw_reassembly *reassembly = cw_reassembly_new();
    ck_assert(cw_reassembly_add(reassembly, sample_agent("ion-fragment-3"), NULL) ==
              CW_REASSEMBLY_ADDED);
    ck_assert(cw_reassembly_add(reassembly, sample_agent("ion-fragment-1"), NULL) ==
              CW_REASSEMBLY_ADDED);
    ck_assert(!cw_reassembly_complete(reassembly));
    cw_error error;
    ck_assert(cw_reassembly_add(reassembly, sample_hex(FRAGMENT PAYLOAD), &error) ==
              CW_REASSEMBLY_CONFLICT);
    assert_contains(error.message, "total length of 16");
    ck_assert(cw_reassembly_add(reassembly, sample_agent("ion-fragment-2"), NULL) ==
              CW_REASSEMBLY_ADDED);
    ck_assert(cw_reassembly_complete(reassembly));

    const cw_bundle *whole = sample_of(cw_reassembly_build(reassembly));
    ck_assert(!cw_bundle_is_fragment(whole) && whole->payload.size == 500);
    for (size_t i = 0; i < 500; i++)
        REQUIRE(whole->payload.data[i] == (uint8_t) "hello world"[i % 11]);
    cw_reassembly_free(reassembly);
}

TEST(memory_follows_the_bytes_received)
{
    const cw_bundle *fragment = sample_hex("9f 8a 07 01 00" EIDS "820100 00"
                                           "1bfffffffffffffffe 1bffffffffffffffff" PAYLOAD);
    cw_reassembly *reassembly = cw_reassembly_new();
    for (int repeat = 0; repeat < 100; repeat++)
        REQUIRE(cw_reassembly_add(reassembly, fragment, NULL) == CW_REASSEMBLY_ADDED);
    ck_assert_uint_lt(cw_reassembly_memory(reassembly), 300);
    cw_reassembly_free(reassembly);
}

static const struct {
    const char *hex;
    size_t later_blocks;
} replications[] = {
    {WHOLE "85 18de 02 00 00 40" LONG_PAYLOAD, 1},
    {WHOLE "85 18de 02 01 00 40" LONG_PAYLOAD, 2},
    {CLOCKLESS "85 07 02 00 00 4100" LONG_PAYLOAD, 2},
    {CLOCKLESS "85 07 02 00 00 41ff" ENCRYPTS("02") LONG_PAYLOAD, 3},
    {WHOLE SIGNS("01") LONG_PAYLOAD, 1},
};

TEST_ROWS(later_fragments_get_only_the_blocks_that_they_need, CW_COUNT(replications))
{
    const cw_bundle *whole = sample_hex(replications[row].hex);
    size_t offset = 0, limit = whole->bytes.size - 20;
    const cw_bundle *first =
        sample_of(cw_fragment_next(whole, limit, &offset, whole->payload.size, NULL));
    const cw_bundle *later =
        sample_of(cw_fragment_next(whole, limit, &offset, whole->payload.size, NULL));
    ck_assert_uint_eq(first->block_count, whole->block_count);
    ck_assert_uint_eq(later->block_count, replications[row].later_blocks);
}

static const char *const refusals[][2] = {
    {"9f 88 07 04 00" EIDS "820100 00" LONG_PAYLOAD, "must not"},
    {"9f 88 07 00 00 820100 820100 820100 820100 00" LONG_PAYLOAD, "anonymous"},
    {WHOLE SIGNS("00") LONG_PAYLOAD, "integrity"},
    {WHOLE "85 18de 02 00 00 50" SIXTEEN "85 01 01 00 00 40 ff", "empty"},
    {WHOLE LONG_PAYLOAD, "no room"},
};

TEST_ROWS(some_bundles_cannot_be_fragmented, CW_COUNT(refusals))
{
    size_t offset = 0;
    cw_error error;
    const cw_bundle *bundle = sample_hex(refusals[row][0]);
    ck_assert_ptr_null(cw_fragment_next(bundle, 35, &offset, bundle->payload.size, &error));
    ck_assert((cw_fragment_smallest(bundle) == SIZE_MAX) == (row + 1 < CW_COUNT(refusals)));
    assert_contains(error.message, refusals[row][1]);
}

static const cw_bundle *fragment_of(const cw_bundle *bundle, size_t offset, size_t end)
{
    const cw_bundle *fragment = sample_of(cw_fragment_next(bundle, SIZE_MAX, &offset, end, NULL));
    REQUIRE(offset == end && cw_bundle_is_fragment(fragment));
    return fragment;
}

TEST(part_of_a_bundle_that_fits_is_still_a_fragment)
{
    const cw_bundle *whole = sample_hex(WHOLE "85 18de 02 00 00 40" LONG_PAYLOAD);
    const cw_bundle *head = fragment_of(whole, 0, 10), *tail = fragment_of(whole, 10, 64);
    ck_assert(head->payload.size == 10 && head->block_count == 2);
    ck_assert(tail->primary.fragment_offset == 10 && tail->block_count == 1);

    const cw_bundle *inner = fragment_of(tail, 5, 20);
    ck_assert(inner->primary.fragment_offset == 15 && inner->primary.total_length == 64);
    assert_same_bytes(inner->payload, ((cw_span){whole->payload.data + 15, 15}));

    size_t offset = 0;
    assert_same_bytes(sample_of(cw_fragment_next(whole, 200, &offset, 64, NULL))->bytes,
                      whole->bytes);
    ck_assert_ptr_null(cw_fragment_next(whole, 200, &offset, 64, NULL));
    ck_assert_ptr_null(cw_fragment_next(whole, 200, &offset, 65, NULL));
    offset = 1;
    ck_assert_ptr_null(cw_fragment_next(sample_hex(refusals[0][0]), 200, &offset, 64, NULL));
}

TEST_ROWS(the_smallest_limit_is_just_enough_at_every_offset, CW_COUNT(replications))
{
    const cw_bundle *whole = sample_hex(replications[row].hex);
    size_t smallest = cw_fragment_smallest(whole), largest = 0;
    for (size_t start = 0; start < whole->payload.size; start++) {
        size_t offset = start;
        cw_buffer *fragment = cw_fragment_next(whole, smallest, &offset, start + 1, NULL);
        REQUIRE(fragment && offset == start + 1);
        largest = CW_MAX(largest, fragment->size);
        cw_buffer_release(fragment);
    }
    ck_assert_uint_eq(largest, smallest);
    ck_assert(!cw_fragment_possible(whole, smallest - 1, NULL));
}

TEST_ROWS(a_fragment_that_differs_where_it_overlaps_adds_nothing, 64)
{
    const cw_bundle *whole = sample_hex(WHOLE LONG_PAYLOAD);
    cw_reassembly *reassembly = cw_reassembly_new();
    for (size_t start = 4; start < 64; start += 8)
        REQUIRE(cw_reassembly_add(reassembly, fragment_of(whole, start, start + 4), NULL) ==
                CW_REASSEMBLY_ADDED);
    size_t memory = cw_reassembly_memory(reassembly);

    cw_bundle altered = *sample_hex("9f 8a 07 01 00" EIDS "82 1903e8 00 1864 00 1840" LONG_PAYLOAD);
    uint8_t payload[64];
    memcpy(payload, altered.payload.data, sizeof payload);
    payload[row] ^= 1;
    altered.payload.data = payload;
    bool overlaps = row % 8 >= 4;
    ck_assert_int_eq(cw_reassembly_add(reassembly, &altered, NULL),
                     overlaps ? CW_REASSEMBLY_CONFLICT : CW_REASSEMBLY_ADDED);
    ck_assert(cw_reassembly_complete(reassembly) == !overlaps);
    ck_assert((cw_reassembly_memory(reassembly) == memory) == overlaps);
    cw_reassembly_free(reassembly);
}
