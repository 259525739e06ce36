#include "base/heap.h"
#include "tests/unit/support/test.h"

enum {
    NODES = 100
};
#define ABSENT INT64_MAX

static void compare(const cw_heap *heap, const cw_heap_node *nodes, const int64_t *model)
{
    int64_t lowest = ABSENT;
    size_t count = 0;
    for (size_t i = 0; i < NODES; i++) {
        REQUIRE((nodes[i].place != 0) == (model[i] != ABSENT));
        lowest = CW_MIN(lowest, model[i]);
        count += model[i] != ABSENT;
    }
    const cw_heap_node *first = cw_heap_first(heap);
    REQUIRE(heap->count == count && (first ? first->key : ABSENT) == lowest);
}

/* The first row has many equal keys. */
TEST_ROWS(heap_agrees_with_a_model, 2)
{
    uint64_t seed = (uint64_t)row;
    cw_heap heap = {0};
    cw_heap_node nodes[NODES] = {0};
    int64_t model[NODES];
    for (size_t i = 0; i < NODES; i++)
        model[i] = ABSENT;

    for (int step = 0; step < 20000; step++) {
        size_t index = test_random_below(&seed, NODES);
        uint64_t action = test_random_below(&seed, 5);
        if (action == 0 && heap.count)
            index = (size_t)(cw_heap_first(&heap) - nodes);
        if (action <= 1) {
            model[index] = ABSENT;
            cw_heap_remove(&heap, &nodes[index]);
        } else {
            model[index] = (int64_t)test_random_below(&seed, row ? 1000000 : 8) - 4;
            cw_heap_set(&heap, &nodes[index], model[index]);
        }
        compare(&heap, nodes, model);
    }
    cw_heap_free(&heap);
    ck_assert_ptr_null(cw_heap_first(&heap));
}
