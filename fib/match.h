/* A match is one route as a lookup saw it: its score, its link, and why it won or lost. */
#pragma once

#include "fib/route.h"

typedef struct cw_fib_link {
    void *handle;             /* The handle means something only to the caller. */
    uint64_t bandwidth;       /* It is in bits per second, or 0 if unknown or unlimited. */
    uint64_t max_bundle_size; /* It is 0 for no limit. */
} cw_fib_link;

/* A verdict says what became of a candidate. The rules apply in this order. */
typedef enum cw_fib_verdict {
    CW_FIB_CHOSEN,
    CW_FIB_NO_ROUTE,      /* No pattern matches. Only a whole lookup gets this verdict. */
    CW_FIB_DENIED,        /* Import policy denies it. */
    CW_FIB_OUT_OF_WINDOW, /* It is not valid at that time. */
    CW_FIB_OWN_PATTERN,   /* It leaves the domain, for nodes that the domain itself advertises. */
    CW_FIB_ANNOUNCE_ONLY, /* It has no gateway. */
    CW_FIB_UNRESOLVED,    /* Neither a link nor a route leads to its gateway. */
    CW_FIB_TOO_LARGE,     /* The bundle is too large for the route or its link. */
    CW_FIB_WAITING,       /* Its link cannot be used now. */
    CW_FIB_LOST_STALE,    /* From here on the route could be used, but another is better. */
    CW_FIB_LOST_SCORE,
    CW_FIB_LOST_LATER,
    CW_FIB_LOST_SOURCE,
    CW_FIB_LOST_PREFERENCE,
    CW_FIB_LOST_PATH,
    CW_FIB_LOST_METRIC,
    CW_FIB_LOST_AGE,
    CW_FIB_VERDICTS,
} cw_fib_verdict;

/* The first returns a snake_case word for JSON, and the second a phrase for people. */
const char *cw_fib_verdict_name(cw_fib_verdict verdict);
const char *cw_fib_verdict_text(cw_fib_verdict verdict);

/* A match points into the table, and lasts until the table next changes. */
typedef struct cw_fib_match {
    cw_fib_verdict verdict;
    cw_pattern pattern;
    uint32_t score;
    const cw_route_attributes *attributes;
    uint64_t serial; /* This is the route's serial number. Lower is older. */
    cw_time goes_on; /* The bundle's last wait on this route ends then. It is 0 if there is none. */
    cw_time opens;   /* It can leave here then. It is 0 if the route is open. */
    const cw_route *routes; /* These are all the routes of its pattern. */

    /* These two are set if the verdict is CW_FIB_CHOSEN, or CW_FIB_TOO_LARGE and after. */
    /* This route's gateway has the link. It is often the same as `attributes`. */
    const cw_route_attributes *last;
    cw_fib_link link; /* Its limits are lowered to those of each route that leads to it. */
} cw_fib_match;

/*
 * Returns the time in which a bundle may cross to the gateway of a match that has a link. Windows
 * that follow on count as one, or nothing could leave within a light time of the end of each.
 */
cw_window cw_fib_match_window(const cw_fib_match *match);
