#include "base/list.h"
#include "tests/unit/support/test.h"

typedef struct letter {
    cw_list node;
    char name;
} letter;

static void assert_spells(cw_list *list, const char *word)
{
    CW_LIST_EACH(item, list, letter, node) {
        ck_assert_ptr_eq(item->node.next->previous, &item->node);
        ck_assert_int_eq(item->name, *word++);
    }
    ck_assert_str_eq(word, "");
}

TEST(lists_keep_their_order)
{
    letter a = {.name = 'a'}, b = {.name = 'b'}, c = {.name = 'c'}, d = {.name = 'd'};
    cw_list first, second;
    cw_list_init(&first);
    cw_list_init(&second);
    cw_list_append(&first, &b.node);
    cw_list_prepend(&first, &a.node);
    cw_list_splice(&first, &second);
    cw_list_append(&second, &c.node);
    cw_list_append(&second, &d.node);
    cw_list_splice(&first, &second);
    assert_spells(&first, "abcd");
    ck_assert(CW_LIST_SHIFT(&second, letter, node) == NULL);

    CW_LIST_EACH(item, &first, letter, node)
        if (item == &b || item == &d)
            cw_list_remove(&item->node);
    assert_spells(&first, "ac");
    ck_assert(CW_LIST_SHIFT(&first, letter, node) == &a);
    ck_assert(CW_LIST_FIRST(&first, letter, node) == &c);
    ck_assert(cw_list_empty(&a.node) && cw_list_empty(&b.node));
}
