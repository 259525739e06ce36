/*
 * These turn contact lists into contacts with absolute times. A recurrence gives only its next
 * repeats, so the lists are expanded again as time passes.
 */
#pragma once

#include "config/contacts/list.h"
#include "fib/plan/plan.h"

enum {
    CW_RECURRENCES_MAX = 16384, /* in all of a gateway's lists */
};

typedef struct cw_expansion {
    cw_time now;
    size_t repeats;  /* of each recurrence */
    cw_window fresh; /* Once the time leaves this, the lists are due to be expanded again. */

    /* These count the contacts with neither a range nor a delay, and point at the first. */
    size_t unranged;
    const cw_listed_contact *first_unranged;
    const cw_contact_list *unranged_list;
} cw_expansion;

typedef struct cw_plan_contacts {
    cw_plan_contact *items; /* The caller frees them. */
    size_t count, capacity;
} cw_plan_contacts;

/* Shares a bounded number of repeats among all the lists from `first` on. */
bool cw_expansion_start(cw_expansion *expansion, const cw_contact_list *first, cw_time now,
                        cw_error *error);

/*
 * Gives the contacts in the order of sender, receiver and start, with the line of each in `link`.
 * One is split where its range changes.
 */
bool cw_expand(cw_expansion *expansion, const cw_contact_list *list, cw_plan_contacts *out,
               cw_error *error);

/* Returns the stretch of expanded contacts that go from one node to another. */
cw_plan_contacts cw_plan_contacts_between(cw_plan_contacts all, uint64_t sender, uint64_t receiver);

/*
 * Writes such a stretch as contacts that never overlap, and returns how many. Of those that do, the
 * one that began last holds. `out` needs room for twice as many.
 */
size_t cw_plan_contacts_flatten(cw_plan_contacts stretch, cw_contact *out);
