#include "base/spare.h"

#include <malloc.h>

#include "tests/unit/support/test.h"

typedef struct block {
    uint8_t *bytes;
    size_t size;
} block;

static void check_and_give(block *it)
{
    for (size_t i = 0; i < it->size; i++)
        REQUIRE(it->bytes[i] == (uint8_t)it->size);
    cw_spare_give(it->bytes);
}

/* Some blocks come from malloc itself, and so have sizes that no shelf would have chosen. */
TEST(blocks_of_any_size_are_large_enough_and_apart)
{
    uint64_t seed = 1;
    block blocks[300] = {0};
    cw_spares_enable();
    for (int step = 0; step < 20000; step++) {
        block *it = &blocks[test_random_below(&seed, CW_COUNT(blocks))];
        check_and_give(it);
        it->size = 1 + test_random_below(&seed, 2200);
        it->bytes = step % 3 ? cw_spare_take(it->size) : malloc(it->size);
        REQUIRE(malloc_usable_size(it->bytes) >= it->size);
        memset(it->bytes, (uint8_t)it->size, it->size);
    }
    for (size_t i = 0; i < CW_COUNT(blocks); i++)
        check_and_give(&blocks[i]);
}

TEST(a_backlog_that_has_left_is_not_kept)
{
    enum {
        BLOCKS = 40000,
        SIZE = 1000
    };
    void **blocks = cw_resize(NULL, BLOCKS, sizeof *blocks);
    cw_spares_enable();
    for (size_t i = 0; i < BLOCKS; i++)
        blocks[i] = cw_spare_new(SIZE);
    for (size_t i = 0; i < BLOCKS; i++)
        cw_spare_give(blocks[i]);
    free(blocks);
    ck_assert_uint_lt(mallinfo2().uordblks, BLOCKS * SIZE / 4);
}
