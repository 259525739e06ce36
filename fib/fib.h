/*
 * The forwarding table holds every candidate route for every ipn and dtn pattern. This header
 * changes it, lookup.h chooses from it, and feed.h lists and follows it. It does no I/O and reads
 * no clock.
 *
 *     cw_route_attributes wanted = {.source = statics, .gateway = via, .window = CW_ROUTE_ALWAYS};
 *     const cw_route_attributes *shared = cw_fib_share(fib, &wanted);
 *     cw_fib_add(fib, &pattern, shared, SIZE_MAX);
 *     cw_fib_release(fib, shared);
 */
#pragma once

#include "fib/attributes.h"
#include "fib/listener.h"
#include "fib/sweep.h"

enum {
    /*
     * One source may have this many routes for one pattern, or for overlapping ranges of like size.
     */
    CW_FIB_PATTERN_ROUTES_MAX = 1024
};

cw_fib *cw_fib_new(void);

/* Frees all routes and sources too. Close feeds and release attributes first. Accepts NULL. */
void cw_fib_free(cw_fib *fib);

/* The source is the caller's to use until it retires it. `name` is copied. */
const cw_route_source *cw_fib_source_new(cw_fib *fib, cw_route_kind kind, const char *name);

/*
 * Returns a live source that takes over from `earlier`: it replaces, removes and counts its routes
 * too.
 */
const cw_route_source *cw_fib_source_resume(cw_fib *fib, const cw_route_source *earlier);

/* These take effect on lookups at once, and leave the rest to cw_fib_work. */
void cw_fib_source_set_stale(cw_fib *fib, const cw_route_source *source);
void cw_fib_source_set_lapsed(cw_fib *fib, const cw_route_source *source, cw_time now);
void cw_fib_source_retire(cw_fib *fib, const cw_route_source *source);

/* Counts the routes of the source and of those that it resumes. */
size_t cw_fib_source_routes(const cw_route_source *source);

/* Counts the routes of this source alone. */
size_t cw_fib_source_own_routes(const cw_route_source *source);

typedef enum cw_fib_added {
    CW_FIB_ADDED,        /* It is new, or took the place of another. */
    CW_FIB_UNCHANGED,    /* It was there already, and keeps its age. */
    CW_FIB_FULL,         /* It was refused, because the source has `max_routes`. */
    CW_FIB_PATTERN_FULL, /* It was refused, because of CW_FIB_PATTERN_ROUTES_MAX. */
} cw_fib_added;

/* Replaces any route with the same source, pattern, start and gateway. Copies the pattern. */
cw_fib_added cw_fib_add(cw_fib *fib, const cw_pattern *pattern, const cw_route_attributes *shared,
                        size_t max_routes);

/* Removes the source's routes that start at `from`, through `gateway` or, if NULL, any. */
size_t cw_fib_remove(cw_fib *fib, const cw_pattern *pattern, const cw_route_source *source,
                     cw_time from, const cw_eid *gateway);

/* Returns how many routes take up memory, which includes retired ones until cw_fib_work has run. */
size_t cw_fib_route_count(const cw_fib *fib);

/*
 * Returns the first time after `now` at which a window opens or closes, or CW_NEVER. `now` may go
 * back.
 */
cw_time cw_fib_next_boundary(cw_fib *fib, cw_time now);

/* The generation rises with every change of routes or sources. The passing of time is no change. */
uint64_t cw_fib_generation(const cw_fib *fib);
