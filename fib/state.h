/* The inside of the table. Private to this folder. */
#pragma once

#include "fib/boundaries.h"
#include "fib/fib.h"
#include "fib/index.h"

/* What a source shares with those that it resumes. */
typedef struct cw_fib_family {
    size_t sources, routes;
} cw_fib_family;

typedef struct cw_fib_source {
    cw_route_source public;
    cw_list node;
    cw_fib_family *family;
    size_t references; /* one until it is retired, and one for each set of attributes */
    size_t routes;
    uint64_t report_until; /* sweeps before this pass tell the feeds of its routes */
    char name[];
} cw_fib_source;

/* Whatever affects many routes at once is left to a sweep over all entries, in slices. */
typedef struct cw_fib_sweep {
    uint64_t pass, last_pass; /* it runs while pass < last_pass */
    uint32_t next_id;
    cw_time horizon;   /* learned routes that ended by then are freed */
    cw_time first_end; /* no learned route that ends after the horizon ends before this */
} cw_fib_sweep;

struct cw_fib {
    cw_fib_index index;
    cw_pool routes;
    cw_table attributes;
    cw_boundaries boundaries;
    cw_fib_sweep sweep;
    cw_list sources, feeds, listeners;
    size_t route_count;
    uint64_t generation;
};

static inline cw_fib_source *cw_fib_source_of(const cw_route_source *source)
{
    return (cw_fib_source *)source;
}

/* fib.c */
void cw_fib_notify(cw_fib *fib);
void cw_fib_link_route(cw_fib *fib, cw_fib_entry *entry, const cw_route_attributes *attributes,
                       uint64_t serial);
void cw_fib_unlink(cw_fib *fib, cw_route **link);

/* Follows any change to the entry's routes, and frees it if nothing needs it any more. */
void cw_fib_settle(cw_fib *fib, cw_fib_entry *entry);
void cw_fib_drop_if_idle(cw_fib *fib, cw_fib_entry *entry);

/* route.c: the first route from this one on that is not retired. */
const cw_route *cw_route_visible(const cw_route *route);

/* source.c */
void cw_fib_source_release(cw_fib_source *source);

/* attributes.c */
void cw_fib_retain(const cw_route_attributes *attributes);

/* feed.c */
void cw_fib_feeds_mark(cw_fib *fib, const cw_fib_entry *entry);
bool cw_fib_feeds_hold(const cw_fib *fib, const cw_fib_entry *entry);

/* sweep.c: every entry will be swept, at the latest in the pass before the one returned. */
uint64_t cw_fib_sweep_all(cw_fib *fib);
void cw_fib_sweep_note(cw_fib *fib, const cw_route_attributes *attributes);
