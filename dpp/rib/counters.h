/* The RIB keeps these counters for each peer. */
#pragma once

/* Each counter counts routes, and only ever rises. */
typedef enum cw_rib_counter {
    CW_RIB_ACCEPTED,
    CW_RIB_DENIED, /* Import policy denied it, so it is held but not used. */
    CW_RIB_WITHDRAWN,
    CW_RIB_LOOPED,      /* It was dropped because our domain is in its path. */
    CW_RIB_BAD_PATTERN, /* This and the next four count dropped routes. */
    CW_RIB_BAD_PATH,
    CW_RIB_BAD_ATTRIBUTE,
    CW_RIB_DOMAIN_LOCAL, /* The pattern or gateway is Private Use or LocalNode. */
    CW_RIB_OVER_LIMIT,   /* It passed max_routes or CW_FIB_PATTERN_ROUTES_MAX. */
    CW_RIB_SENT,
    CW_RIB_SENT_WITHDRAWN,
    CW_RIB_WITHHELD_EXTENSION, /* The peer cannot read the pattern. */
    CW_RIB_WITHHELD_LOCAL,     /* The pattern or gateway is Private Use or LocalNode. */
    CW_RIB_WITHHELD_POLICY,    /* Export policy or `transit` forbids it. */
    CW_RIB_COUNTERS,
} cw_rib_counter;

/* The names are in snake_case, as users see them in JSON and metrics. */
extern const char *const cw_rib_counter_names[CW_RIB_COUNTERS];
