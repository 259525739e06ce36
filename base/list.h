/* This is a circular list whose nodes sit inside their items. The head is a node too. */
#pragma once

#include <stdbool.h>

#include "base/memory.h"

typedef struct cw_list {
    struct cw_list *next, *previous;
} cw_list;

static inline void cw_list_init(cw_list *list)
{
    list->next = list->previous = list;
}

/* This is also true of a node that was initialised or removed and is on no list. */
static inline bool cw_list_empty(const cw_list *list)
{
    return list->next == list;
}

static inline void cw_list_append(cw_list *list, cw_list *node)
{
    node->next = list;
    node->previous = list->previous;
    list->previous->next = node;
    list->previous = node;
}

static inline void cw_list_prepend(cw_list *list, cw_list *node)
{
    cw_list_append(list->next, node);
}

static inline void cw_list_remove(cw_list *node)
{
    node->previous->next = node->next;
    node->next->previous = node->previous;
    cw_list_init(node);
}

/* Removes and returns the first node of a list that is not empty. */
static inline cw_list *cw_list_shift(cw_list *list)
{
    cw_list *node = list->next;
    list->next = node->next;
    node->next->previous = list;
    cw_list_init(node);
    return node;
}

/* Moves every node of `from` to the end of `to`. */
static inline void cw_list_splice(cw_list *to, cw_list *from)
{
    if (cw_list_empty(from))
        return;
    from->next->previous = to->previous;
    to->previous->next = from->next;
    from->previous->next = to;
    to->previous = from->previous;
    cw_list_init(from);
}

#define CW_LIST_FIRST(list, type, member) \
    (cw_list_empty(list) ? NULL : CW_CONTAINER((list)->next, type, member))

#define CW_LIST_SHIFT(list, type, member) \
    (cw_list_empty(list) ? NULL : CW_CONTAINER(cw_list_shift(list), type, member))

/* Declares `item` and visits each; the body may remove `item`, and no other. */
#define CW_LIST_EACH(item, list, type, member)                                              \
    for (__typeof__(type) *(item) = CW_CONTAINER((list)->next, type, member), *item##_next; \
         &(item)->member != (list) &&                                                       \
         (item##_next = CW_CONTAINER((item)->member.next, type, member), true);             \
         (item) = item##_next)
