#include <stdio.h>

#include "gateway/forward/ranges.h"
#include "tests/unit/support/test.h"

static const char *text_of(const cw_ranges *ranges)
{
    static char text[200];
    char *end = text;
    *end = '\0';
    for (size_t i = 0; i < ranges->count; i++)
        end += sprintf(end, "%s%u-%u", i ? " " : "", ranges->items[i].start, ranges->items[i].end);
    return text;
}

static cw_ranges sample(void)
{
    cw_ranges ranges = {0};
    cw_ranges_add(&ranges, (cw_range){30, 40});
    cw_ranges_add(&ranges, (cw_range){10, 20});
    return ranges;
}

static const struct {
    cw_range range;
    const char *added, *removed;
    uint64_t overlap;
} changes[] = {
    {{0, 9}, "0-9 10-20 30-40", "10-20 30-40", 0},
    {{0, 10}, "0-20 30-40", "10-20 30-40", 0},
    {{20, 30}, "10-40", "10-20 30-40", 0},
    {{12, 15}, "10-20 30-40", "10-12 15-20 30-40", 3},
    {{10, 20}, "10-20 30-40", "30-40", 10},
    {{15, 35}, "10-40", "10-15 35-40", 10},
    {{25, 25}, "10-20 30-40", "10-20 30-40", 0},
    {{15, 15}, "10-20 30-40", "10-20 30-40", 0},
    {{0, UINT32_MAX}, "0-4294967295", "", 20},
};

TEST_ROWS(ranges_merge_and_split, CW_COUNT(changes))
{
    cw_ranges added = sample(), removed = cw_ranges_copy(&added);
    ck_assert_uint_eq(cw_ranges_overlap(&added, changes[row].range), changes[row].overlap);
    cw_ranges_add(&added, changes[row].range);
    cw_ranges_remove(&removed, changes[row].range);
    ck_assert_str_eq(text_of(&added), changes[row].added);
    ck_assert_str_eq(text_of(&removed), changes[row].removed);
    ck_assert_uint_eq(removed.size, 20 - changes[row].overlap);
    cw_ranges_free(&added);
    cw_ranges_free(&removed);
}

static bool gap_is(const cw_ranges *ranges, uint32_t total, uint32_t start, uint32_t end)
{
    cw_range gap = cw_ranges_first_gap(ranges, total);
    return gap.start == start && gap.end == end;
}

TEST(the_first_gap_stays_below_the_total)
{
    cw_ranges ranges = sample();
    ck_assert(gap_is(&ranges, 100, 0, 10) && gap_is(&ranges, 5, 0, 5));
    cw_ranges_add(&ranges, (cw_range){0, 10});
    ck_assert(gap_is(&ranges, 100, 20, 30) && gap_is(&ranges, 25, 20, 25));
    ck_assert(gap_is(&ranges, 15, 15, 15));
    cw_ranges_free(&ranges);
    ck_assert(gap_is(&ranges, 100, 0, 100) && ranges.size == 0);
}

enum {
    TOTAL = 200
};

static void compare(const cw_ranges *ranges, const bool model[TOTAL])
{
    size_t count = 0, size = 0;
    for (uint32_t start = 0, end; start < TOTAL; start = end + 1) {
        for (end = start; end < TOTAL && model[end];)
            end++;
        if (end == start)
            continue;
        REQUIRE(count < ranges->count);
        REQUIRE(ranges->items[count].start == start && ranges->items[count].end == end);
        count++;
        size += end - start;
    }
    REQUIRE(ranges->count == count && ranges->size == size);

    uint32_t start = 0, end;
    while (start < TOTAL && model[start])
        start++;
    for (end = start; end < TOTAL && !model[end];)
        end++;
    REQUIRE(gap_is(ranges, TOTAL, start, end));
}

TEST_ROWS(a_set_agrees_with_an_array_of_flags, 4)
{
    uint64_t state = (uint64_t)row;
    bool model[TOTAL] = {0};
    cw_ranges ranges = {0};
    for (int step = 0; step < 5000; step++) {
        int64_t start = (int64_t)test_random_below(&state, TOTAL + 4) - 4;
        int64_t end = start + 4 + (int64_t)test_random_below(&state, 3 << (2 * row));
        cw_range range = {(uint32_t)CW_MAX(start, 0), (uint32_t)CW_MIN(end, TOTAL)};
        bool adds = test_random_below(&state, 2);
        uint64_t overlap = 0;
        for (uint32_t i = range.start; i < range.end; i++) {
            overlap += model[i];
            model[i] = adds;
        }
        REQUIRE(cw_ranges_overlap(&ranges, range) == overlap);
        (adds ? cw_ranges_add : cw_ranges_remove)(&ranges, range);
        compare(&ranges, model);
    }
    cw_ranges_free(&ranges);
}
