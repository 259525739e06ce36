#include "fib/opening.h"

#include "base/memory.h"

enum {
    JOINED_MAX = 32 /* This many windows in a row count as one. */
};

static bool follows_on(const cw_route_attributes *next, const cw_route_attributes *route,
                       cw_time end)
{
    return next->window.from == end && next->source == route->source && !next->denied_by &&
           cw_eid_equal(&next->gateway, &route->gateway) &&
           cw_route_tighter(next->max_bundle_size, route->max_bundle_size) ==
               route->max_bundle_size;
}

cw_time cw_route_taken_until(const cw_route *routes, const cw_route_attributes *route,
                             cw_time enough)
{
    cw_time end = route->window.until;
    for (size_t joined = 1; end < enough && joined < JOINED_MAX; joined++) {
        const cw_route *next = routes;
        while (next && !follows_on(next->attributes, route, end))
            next = cw_route_next(next);
        if (!next)
            break;
        end = next->attributes->window.until;
    }
    return end;
}

/* What leaves must be at the gateway, a light time later, while that still takes bundles. */
static cw_time last_departure(const cw_route *routes, const cw_route_attributes *route,
                              cw_duration delay)
{
    cw_time until = route->window.until;
    if (until == CW_NEVER || !delay)
        return until;
    return CW_MIN(until, cw_route_taken_until(routes, route, until + delay) - delay);
}

bool cw_route_next_opening(const cw_route *routes, const cw_route_attributes *route,
                           cw_fib_contacts contacts, cw_time time, cw_window *opening)
{
    for (cw_time at = CW_MAX(time, route->window.from); at < route->window.until;) {
        cw_contact contact = {.from = CW_ALWAYS, .until = CW_NEVER};
        if (contacts.next)
            contact = contacts.next(contacts.context, &route->gateway, at);
        opening->from = CW_MAX(contact.from, route->window.from);
        opening->until = CW_MIN(contact.until, last_departure(routes, route, contact.delay));
        if (opening->until > CW_MAX(opening->from, at))
            return true;
        at = contact.until;
    }
    return false;
}
