#include "base/growth.h"

#include "tests/unit/support/test.h"

TEST(structs_of_earlier_and_later_releases_are_understood)
{
    size_t ours[3], theirs[4] = {2 * sizeof(size_t), 7, 8, 0};
    cw_error error;
    ck_assert(cw_struct_adopt(ours, sizeof ours, theirs, 2 * sizeof(size_t), &error));
    ck_assert(ours[1] == 7 && ours[2] == 0);
    ck_assert(!cw_struct_adopt(ours, sizeof ours, theirs, sizeof ours, &error));
    assert_contains(error.message, "struct_size");

    theirs[0] = sizeof theirs;
    ck_assert(cw_struct_adopt(ours, sizeof ours, theirs, sizeof ours, &error));
    theirs[3] = 1;
    ck_assert(!cw_struct_adopt(ours, sizeof ours, theirs, sizeof ours, &error));
    assert_contains(error.message, "later libcauseway");
}
