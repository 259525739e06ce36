/*
 * A contact plan, indexed for searching, with the volume that this node has booked on each contact.
 * Nodes are packed ipn node numbers. It does no I/O and reads no clock.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "fib/contact.h"

enum {
    CW_PLAN_PRIORITIES = 3,

    /* A query at this priority sees every contact as empty. */
    CW_PLAN_UNBOOKED = CW_PLAN_PRIORITIES,
};

#define CW_PLAN_NO_NODE UINT32_MAX

typedef struct cw_plan_contact {
    uint64_t sender, receiver;
    cw_contact contact;
    uint32_t link; /* for the plan's user, which tells its own links apart by it */
} cw_plan_contact;

/* The bytes that are booked leave back to back, from `booked_from` on. */
typedef struct cw_plan_slot {
    cw_plan_contact planned;
    cw_time reach; /* the latest end of this contact and of those before it on its edge */
    cw_time booked_from;
    uint64_t booked[CW_PLAN_PRIORITIES + 1]; /* of each priority and those above it */
} cw_plan_slot;

/* An edge has the contacts from one node to another, in the order of their starts. */
typedef struct cw_plan_edge {
    uint32_t receiver;
    uint32_t first, end; /* its slots */
} cw_plan_edge;

typedef struct cw_plan {
    uint64_t *nodes;      /* in order */
    uint32_t *first_edge; /* of each node, and one more for the end */
    cw_plan_edge *edges;
    cw_plan_slot *slots;
    uint32_t node_count, slot_count;
} cw_plan;

/* Contacts may come in any order, and may overlap. Those from a node to itself are left out. */
cw_plan *cw_plan_new(const cw_plan_contact *contacts, size_t count);

/* Accepts NULL. */
void cw_plan_free(cw_plan *plan);

/* Returns the node's place in `nodes`, or CW_PLAN_NO_NODE. */
uint32_t cw_plan_find(const cw_plan *plan, uint64_t node);

/* Returns how long so many bytes take to leave in a contact, rounded up. */
static inline cw_duration cw_plan_time_for(const cw_contact *contact, uint64_t bytes)
{
    if (!contact->rate)
        return 0;
    const double longest = 1e17; /* which no sum of a few times overflows */
    double time = (double)bytes * 8 * CW_SECOND / (double)contact->rate;
    cw_duration whole = (cw_duration)(time < longest ? time : longest);
    return whole + ((double)whole < time);
}
