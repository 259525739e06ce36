#include "dpp/eviction.h"
#include "tests/unit/support/test.h"

static const struct {
    const char *hosts[6];
    size_t picked;
} cases[] = {
    {{"a"}, 0},
    {{"a", "b", "c"}, 0},
    {{"a", "b", "b"}, 1},
    {{"a", "b", "b", "a"}, 0},
    {{"a", "b", "c", "b", "c", "c"}, 2},
};

TEST_ROWS(the_oldest_of_the_busiest_host_makes_room, CW_COUNT(cases))
{
    cw_eviction eviction = {0};
    char connections[CW_COUNT(cases[row].hosts)];
    ck_assert_ptr_null(cw_eviction_pick(&eviction));
    for (size_t i = 0; i < sizeof connections && cases[row].hosts[i]; i++)
        cw_eviction_add(&eviction, cases[row].hosts[i], &connections[i]);
    ck_assert_ptr_eq(cw_eviction_pick(&eviction), &connections[cases[row].picked]);
    cw_eviction_free(&eviction);
}
