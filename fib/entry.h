/* These functions change the routes of one pattern. They are private to this folder. */
#pragma once

#include "fib/state.h"

/* Adds a route at the front of the entry, and takes a reference to its shared attributes. */
void cw_fib_link_route(cw_fib *fib, cw_fib_entry *entry, const cw_route_attributes *attributes,
                       uint64_t serial);

/* Removes and frees the route that `link` points to. */
void cw_fib_unlink(cw_fib *fib, cw_route **link);

/* Tells feeds and listeners that the entry's routes changed, and frees the entry if it is idle. */
void cw_fib_settle(cw_fib *fib, cw_fib_entry *entry);

/* Frees the entry if it has no routes and no feed holds it. */
void cw_fib_drop_if_idle(cw_fib *fib, cw_fib_entry *entry);

/* Makes sure that a sweep will follow the end of a learned route's window. */
void cw_fib_note_expiry(cw_fib *fib, const cw_route_attributes *attributes);
