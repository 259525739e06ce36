/* A lookup finds the link that a bundle should take, from its destination, its size and a time. */
#pragma once

#include "fib/fib.h"
#include "fib/match.h"
#include "fib/opening.h"

enum {
    CW_FIB_DEPTH_MAX = 4,   /* This many gateways in a row may be resolved through the table. */
    CW_FIB_NESTED_MAX = 64, /* One lookup may resolve this many in all. */
};

typedef enum cw_fib_link_state {
    CW_FIB_NO_LINK,      /* No link leads to this gateway, so it is looked up in the table. */
    CW_FIB_LINK_WAITING, /* A link leads there, but it cannot be used now. */
    CW_FIB_LINK_READY,
} cw_fib_link_state;

/* Fills `link`, which starts zeroed, unless there is none. It must not change the table. */
typedef cw_fib_link_state cw_fib_resolve_fn(void *context, const cw_eid *gateway,
                                            cw_fib_link *link);

typedef struct cw_fib_query {
    const cw_eid *destination;
    cw_time time;
    uint64_t size; /* This is the bundle's size. 0 fits everywhere. */
    cw_fib_resolve_fn *resolve;
    void *context;
    cw_fib_contact_fn *next_contact; /* It gets `context` too, and may be NULL. */
} cw_fib_query;

/*
 * Returns true if a route was chosen. If not, `match` is the candidate that came nearest, so its
 * verdict tells a closed link from a bundle that needs fragmenting; or it is only CW_FIB_NO_ROUTE.
 * A route whose link is waiting gives way to others as specific, but never to one less so.
 * A route that holds bundles gives way to one as specific that opens later and delivers sooner.
 */
bool cw_fib_lookup(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);

/*
 * Looks up a bundle that came from another domain. A waiting route then gives way only to one whose
 * path is no longer, so that waiting domains do not pass the bundle round in a loop. The bundle
 * also waits for any later window for which this domain has offered to hold it.
 */
bool cw_fib_lookup_in_transit(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);

/* Brings the routes to these single ipn nodes, which are packed, into the processor's cache. */
void cw_fib_prefetch(const cw_fib *fib, const uint64_t *nodes, size_t count);

/*
 * Returns every route that matches, led by what a lookup gives, or NULL if none does. Release it
 * with free().
 */
cw_fib_match *cw_fib_explain(const cw_fib *fib, const cw_fib_query *query, size_t *count);

/*
 * Resolves the query's destination as a lookup would a route's gateway, and sets only `verdict`,
 * `link` and `last`, which is NULL if the gateway has a link of its own.
 */
bool cw_fib_resolve(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);
