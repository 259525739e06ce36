/* The RIB keeps these counters for each peer. */
#pragma once

/* Each counts routes, and only ever rises. */
typedef enum cw_rib_counter {
    CW_RIB_ACCEPTED,
    CW_RIB_DENIED, /* by import policy: held, but not used */
    CW_RIB_WITHDRAWN,
    CW_RIB_LOOPED,      /* dropped: our domain is in the path */
    CW_RIB_BAD_PATTERN, /* dropped, as are the next four */
    CW_RIB_BAD_PATH,
    CW_RIB_BAD_ATTRIBUTE,
    CW_RIB_DOMAIN_LOCAL, /* a Private Use or LocalNode pattern or gateway */
    CW_RIB_OVER_LIMIT,   /* max_routes, or CW_FIB_PATTERN_ROUTES_MAX */
    CW_RIB_SENT,
    CW_RIB_SENT_WITHDRAWN,
    CW_RIB_WITHHELD_EXTENSION, /* not sent: the peer cannot read the pattern */
    CW_RIB_WITHHELD_LOCAL,     /* not sent: Private Use or LocalNode */
    CW_RIB_WITHHELD_POLICY,    /* not sent: export policy, or no transit */
    CW_RIB_COUNTERS,
} cw_rib_counter;

/* In snake_case, as users see them in JSON and metrics. */
extern const char *const cw_rib_counter_names[CW_RIB_COUNTERS];
