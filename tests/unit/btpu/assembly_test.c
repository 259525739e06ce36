#include "cla/btpu/assembly.h"
#include "tests/unit/support/test.h"

enum {
    MAX_SEGMENTS = 100000
};

static uint32_t order[MAX_SEGMENTS];
static size_t offsets[MAX_SEGMENTS + 1];

static void segment_evenly(size_t count, size_t first, size_t size)
{
    for (uint32_t i = 0; i < count; i++) {
        order[i] = i;
        offsets[i + 1] = first + i * size;
    }
    offsets[count] -= size / 2;
}

static void swap(size_t a, size_t b)
{
    uint32_t held = order[a];
    order[a] = order[b];
    order[b] = held;
}

/* Adds the segments in `order`, checks the bundle, and says whether it needed no gathering. */
static bool assemble(size_t count)
{
    uint64_t seed = count;
    size_t size = offsets[count];
    uint8_t *content = cw_alloc(size + 1);
    test_random_fill(&seed, content, size);

    cw_btpu_assembly assembly = {0};
    for (size_t i = 0; i < count; i++) {
        uint32_t at = order[i];
        cw_btpu_message segment = {
            .position = at,
            .first = at == 0,
            .last = at == count - 1,
            .size_claim = at == 0 ? size : 0,
            .data = {content + offsets[at], offsets[at + 1] - offsets[at]},
        };
        cw_btpu_progress expected = i == count - 1 ? CW_BTPU_COMPLETE : CW_BTPU_ADDED;
        REQUIRE(cw_btpu_assembly_add(&assembly, &segment, size) == expected);
        REQUIRE(cw_btpu_assembly_add(&assembly, &segment, size) == CW_BTPU_DUPLICATE);
        REQUIRE(cw_btpu_assembly_memory(&assembly) <= 20 * assembly.received + 100 * i + 400);
    }
    cw_buffer *bundle = cw_btpu_assembly_take(&assembly);
    bool in_place = assembly.bundle == NULL;
    REQUIRE(cw_span_equal(cw_buffer_span(bundle), (cw_span){content, size}));
    REQUIRE(bundle->capacity <= size + size / 8);
    cw_buffer_release(bundle);
    cw_btpu_assembly_free(&assembly);
    free(content);
    return in_place;
}

TEST(segments_in_order_are_copied_once)
{
    segment_evenly(100, 37, 500);
    ck_assert(assemble(100));
}

TEST(a_gap_filled_late_costs_no_second_copy)
{
    for (size_t row = 0; row < 8; row++) {
        segment_evenly(10, 400, 500);
        for (size_t i = 1 + row; i < 9; i++)
            swap(i, i + 1);
        ck_assert(assemble(10));
    }
}

TEST(many_segments_in_reverse)
{
    segment_evenly(MAX_SEGMENTS, 3, 3);
    for (size_t i = 0; i < MAX_SEGMENTS / 2; i++)
        swap(i, MAX_SEGMENTS - 1 - i);
    ck_assert(!assemble(MAX_SEGMENTS));
}

TEST(uneven_segments_in_any_order)
{
    for (uint64_t round = 0; round < 3000; round++) {
        uint64_t seed = round;
        size_t count = 1 + test_random_below(&seed, 30);
        for (uint32_t i = 0; i < count; i++) {
            order[i] = i;
            bool odd = test_random_below(&seed, 4) == 0;
            offsets[i + 1] = offsets[i] + (odd ? test_random_below(&seed, 20) : 10);
        }
        for (uint64_t swaps = test_random_below(&seed, count); swaps > 0; swaps--) {
            size_t from = test_random_below(&seed, count);
            swap(from, test_random_below(&seed, count));
        }
        assemble(count);
    }
}
