/*
 * An opening is a time in which bundles can leave by a route: the part of its window in which a
 * link to its gateway has a contact. Forwarding and advertisements both go by openings.
 */
#pragma once

#include "fib/contact.h"
#include "fib/route.h"

/*
 * Returns the first contact with the gateway that is not over at `time`. It starts at CW_NEVER if
 * there is none, and lasts for ever if no link with a schedule leads there.
 */
typedef cw_contact cw_fib_contact_fn(void *context, const cw_eid *gateway, cw_time time);

typedef struct cw_fib_contacts {
    cw_fib_contact_fn *next; /* NULL if no link has a schedule */
    void *context;
} cw_fib_contacts;

/*
 * Returns until when the route's gateway takes bundles without a break: the end of its window, or
 * of those among `routes` that follow on. It may stop looking once it has reached `enough`.
 */
cw_time cw_route_taken_until(const cw_route *routes, const cw_route_attributes *route,
                             cw_time enough);

/* Finds the first opening that is not over at `time`. `routes` are those of the same pattern. */
bool cw_route_next_opening(const cw_route *routes, const cw_route_attributes *route,
                           cw_fib_contacts contacts, cw_time time, cw_window *opening);

/*
 * Returns when a bundle that is here at `time` has ended its last wait on the route, if it can
 * leave from `opens` on. Returns 0 if it does not wait.
 */
static inline cw_time cw_route_goes_on(const cw_route_attributes *route, cw_time opens,
                                       cw_time time)
{
    cw_time last = route->held_until && route->held_until > opens ? route->held_until : opens;
    return last > time ? last : 0;
}
