/* A match is one route as a lookup saw it: its score, its link, and why it won or lost. */
#pragma once

#include "fib/route.h"

typedef struct cw_fib_link {
    void *handle;             /* the caller's own */
    uint64_t bandwidth;       /* bits per second; 0 if unknown or unlimited */
    uint64_t max_bundle_size; /* 0 for no limit */
} cw_fib_link;

/* What became of a candidate. The rules apply in this order. */
typedef enum cw_fib_verdict {
    CW_FIB_CHOSEN,
    CW_FIB_NO_ROUTE,      /* only of a whole lookup: no pattern matches */
    CW_FIB_DENIED,        /* by import policy */
    CW_FIB_OUT_OF_WINDOW, /* not valid at that time */
    CW_FIB_OWN_PATTERN,   /* it leaves the domain, for nodes that the domain itself advertises */
    CW_FIB_ANNOUNCE_ONLY, /* it has no gateway */
    CW_FIB_UNRESOLVED,    /* neither a link nor a route leads to its gateway */
    CW_FIB_TOO_LARGE,     /* the bundle is, for the route or its link */
    CW_FIB_WAITING,       /* its link cannot be used now */
    CW_FIB_LOST_STALE,    /* from here on it could be used, but another is better */
    CW_FIB_LOST_SCORE,
    CW_FIB_LOST_SOURCE,
    CW_FIB_LOST_PREFERENCE,
    CW_FIB_LOST_PATH,
    CW_FIB_LOST_METRIC,
    CW_FIB_LOST_AGE,
    CW_FIB_VERDICTS,
} cw_fib_verdict;

/* A snake_case word for JSON, and a phrase for people. */
const char *cw_fib_verdict_name(cw_fib_verdict verdict);
const char *cw_fib_verdict_text(cw_fib_verdict verdict);

/* It points into the table, and lasts until the table next changes. */
typedef struct cw_fib_match {
    cw_fib_verdict verdict;
    cw_pattern pattern;
    uint32_t score;
    const cw_route_attributes *attributes;
    uint64_t serial; /* the route's own; lower is older */

    /* These two are set if the verdict is CW_FIB_CHOSEN, or CW_FIB_TOO_LARGE and after. */
    const cw_route_attributes *last; /* the route whose gateway has the link; often `attributes` */
    cw_fib_link link;                /* its limits are lowered to those of each route on the way */
} cw_fib_match;
