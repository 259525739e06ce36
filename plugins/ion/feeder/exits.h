/* ION's exits are static routes from a range of node numbers to a gateway. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CW_EXIT_VIA_MAX = 255 /* It is the longest EID that ION keeps. */
};

/* A node's number is its allocator times 2^32 plus its node. */
typedef struct cw_exit {
    uint64_t first, last;
    char *via;
} cw_exit;

/* The list owns each `via`. A zeroed list is empty. */
typedef struct cw_exits {
    cw_exit *items;
    size_t count, capacity;
} cw_exits;

/* Copies `via`. */
void cw_exits_add(cw_exits *exits, uint64_t first, uint64_t last, const char *via);

/* Leaves the list empty. */
void cw_exits_free(cw_exits *exits);

/* Returns whether they are the same exits in the same order. */
bool cw_exits_equal(const cw_exits *a, const cw_exits *b);

/* Puts them in order of `first`. */
void cw_exits_sort(cw_exits *exits);

/* Returns whether a sorted list of exits that do not overlap has this very one. */
bool cw_exits_has(const cw_exits *sorted, const cw_exit *exit);

/*
 * Of the exits that cover a node, ION takes the one of lowest rank. That is meant to be the
 * narrowest, but ION keeps the width in an int, so a wide exit may rank anywhere.
 */
static inline int32_t cw_exit_rank(const cw_exit *exit)
{
    return (int32_t)(uint32_t)(exit->last - exit->first);
}
