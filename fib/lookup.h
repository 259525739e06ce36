/* From an EID, a time and a size to the link that a bundle should take, and why. */
#pragma once

#include "fib/fib.h"
#include "fib/match.h"

enum {
    CW_FIB_DEPTH_MAX = 4,   /* gateways in a row that may be resolved through the table */
    CW_FIB_NESTED_MAX = 64, /* and how many in all for one lookup */
};

typedef enum cw_fib_link_state {
    CW_FIB_NO_LINK,      /* no link leads to this gateway, so it is looked up in the table */
    CW_FIB_LINK_WAITING, /* one does, but cannot be used now */
    CW_FIB_LINK_READY,
} cw_fib_link_state;

/* Fills `link`, which starts zeroed, unless there is none. It must not change the table. */
typedef cw_fib_link_state cw_fib_resolve_fn(void *context, const cw_eid *gateway,
                                            cw_fib_link *link);

typedef struct cw_fib_query {
    const cw_eid *destination;
    cw_time time;
    uint64_t size; /* of the bundle; 0 fits everywhere */
    cw_fib_resolve_fn *resolve;
    void *context;
} cw_fib_query;

/*
 * True if a route was chosen. If not, `match` is the candidate that came nearest, so its verdict
 * tells a closed link from a bundle that needs fragmenting; or it is only CW_FIB_NO_ROUTE.
 * A route whose link is waiting gives way to others as specific, but never to one less so.
 */
bool cw_fib_lookup(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);

/*
 * The same for a bundle that came from another domain. Its waiting route gives way only to one
 * whose path is no longer, so that domains which all wait do not hand it round.
 */
bool cw_fib_lookup_in_transit(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);

/* Every route that matches, led by what a lookup gives; NULL if none. Release it with free(). */
cw_fib_match *cw_fib_explain(const cw_fib *fib, const cw_fib_query *query, size_t *count);

/*
 * Resolves the query's destination as a lookup would a route's gateway, and sets only `verdict`,
 * `link` and `last`, which is NULL if the gateway has a link of its own.
 */
bool cw_fib_resolve(const cw_fib *fib, const cw_fib_query *query, cw_fib_match *match);
