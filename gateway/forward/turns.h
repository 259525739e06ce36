/*
 * Turns by bytes, which is start-time fair queueing. A member's key is the count of bytes at which
 * its next turn starts, and the lowest key goes next. Zeroed, the turns have no members.
 */
#pragma once

#include "base/heap.h"
#include "base/memory.h"

typedef struct cw_turns {
    cw_heap members;
    int64_t present; /* the key of the latest turn */
    int64_t newest;  /* the key of the latest newcomer, so that newcomers go in their order */
} cw_turns;

/* A member that comes back gains nothing by its absence, and still pays for its last turn. */
static inline void cw_turns_join(cw_turns *turns, cw_heap_node *member)
{
    if (member->place)
        return;
    turns->newest = CW_MAX(turns->newest + 1, turns->present);
    cw_heap_set(&turns->members, member, CW_MAX(member->key, turns->newest));
}

static inline void cw_turns_leave(cw_turns *turns, cw_heap_node *member)
{
    cw_heap_remove(&turns->members, member);
}

/* Returns the member whose turn it is, or NULL. */
static inline cw_heap_node *cw_turns_next(const cw_turns *turns)
{
    return cw_heap_first(&turns->members);
}

/* The member whose turn it was has sent so many bytes. */
static inline void cw_turns_charge(cw_turns *turns, cw_heap_node *member, uint64_t bytes)
{
    turns->present = CW_MAX(turns->present, member->key);
    if (member->place)
        cw_heap_set(&turns->members, member, member->key + (int64_t)bytes);
    else
        member->key += (int64_t)bytes;
}
