#include "base/table.h"
#include "tests/unit/support/test.h"

enum {
    ITEMS = 2000
};

typedef struct item {
    cw_table_node node;
    uint64_t hash;
    bool present;
    int last_walk;
} item;

static bool holds(const cw_table *table, const item *wanted)
{
    bool found = false;
    for (cw_table_node *at = cw_table_find(table, wanted->hash); at; at = cw_table_find_next(at)) {
        REQUIRE(at->hash == wanted->hash);
        found |= at == &wanted->node;
    }
    return found;
}

static size_t walk(const cw_table *table, int stamp)
{
    size_t count = 0;
    for (cw_table_node *at = NULL; (at = cw_table_next(table, at)); count++) {
        item *visited = CW_CONTAINER(at, item, node);
        REQUIRE(visited->present && visited->last_walk != stamp);
        visited->last_walk = stamp;
    }
    return count;
}

/* The rows use good hashes, many equal ones, and ones that all fall into one bucket. */
static const uint64_t hash_masks[] = {UINT64_MAX, 0x3f, ~UINT64_C(0xffff)};

TEST_ROWS(table_agrees_with_a_model, CW_COUNT(hash_masks))
{
    uint64_t seed = (uint64_t)row;
    item *items = cw_alloc(ITEMS * sizeof *items);
    for (size_t i = 0; i < ITEMS; i++)
        items[i].hash = test_random(&seed) & hash_masks[row];

    cw_table table = {0};
    size_t count = 0;
    ck_assert_uint_eq(walk(&table, -1), 0);
    for (int step = 1; step <= 10000; step++) {
        item *chosen = &items[test_random_below(&seed, ITEMS)];
        REQUIRE(holds(&table, chosen) == chosen->present);
        if (chosen->present)
            cw_table_remove(&table, &chosen->node);
        else
            cw_table_insert(&table, &chosen->node, chosen->hash);
        chosen->present = !chosen->present;
        count = chosen->present ? count + 1 : count - 1;
        REQUIRE(table.count == count && count <= table.round + table.split);
        if (step % 97 == 0)
            REQUIRE(walk(&table, step) == count);
    }
    cw_table_free(&table);
    ck_assert(!holds(&table, &items[0]));
    free(items);
}

TEST(hashes_depend_on_every_byte)
{
    ck_assert_uint_eq(cw_hash("abc", 3), cw_hash("abcd", 3));
    ck_assert_uint_ne(cw_hash("abc", 3), cw_hash("abd", 3));
}

TEST_ROWS(numbers_that_differ_in_any_place_spread_over_the_buckets, 8)
{
    bool used[1024] = {0};
    size_t count = 0, shift = row % 4 * 16;
    for (uint64_t i = 0; i < CW_COUNT(used); i++) {
        uint64_t hash = row < 4 ? cw_hash_numbers(i << shift, 7) : cw_hash_numbers(7, i << shift);
        count += !used[hash % CW_COUNT(used)];
        used[hash % CW_COUNT(used)] = true;
    }
    ck_assert_uint_gt(count, CW_COUNT(used) / 2);
}
