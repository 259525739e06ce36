/* The forwarding table holds routes, their shared attributes, and their sources. */
#pragma once

#include "base/clock.h"
#include "eid/pattern.h"

typedef struct cw_fib cw_fib;

enum {
    CW_FIB_PREFETCH_MAX = 32 /* cw_fib_prefetch takes at most this many nodes. */
};

typedef enum cw_route_kind {
    CW_ROUTE_NEIGHBOR,   /* It leads to the node at the far end of a link. */
    CW_ROUTE_STATIC,     /* It comes from the configuration. */
    CW_ROUTE_PLAN,       /* It is the earliest path by the contact plan. */
    CW_ROUTE_ADVERTISED, /* It is our own advertisement. */
    CW_ROUTE_INTERNAL,   /* It was learned from a peer of our own domain. */
    CW_ROUTE_EXTERNAL,   /* It was learned from another domain. */
    CW_ROUTE_KINDS,
} cw_route_kind;

extern const char *const cw_route_kind_names[CW_ROUTE_KINDS];

typedef enum cw_route_source_state {
    CW_ROUTE_SOURCE_LIVE,
    CW_ROUTE_SOURCE_STALE,   /* Its routes are a last resort. */
    CW_ROUTE_SOURCE_LAPSED,  /* It is stale, and only its schedule is left. */
    CW_ROUTE_SOURCE_RETIRED, /* Its routes are never seen again, and are being freed. */
} cw_route_source_state;

/* A source supplies a set of routes. Only the table makes and changes one. */
typedef struct cw_route_source {
    cw_route_kind kind;
    cw_route_source_state state;
    const char *name; /* It is a peer's domain, or a word for the operator. */
    cw_time lapsed_at;
} cw_route_source;

/* An extra is a transitive DPP attribute that we carry without understanding it. */
typedef struct cw_route_extra {
    uint32_t type;
    cw_span value;
} cw_route_extra;

#define CW_ROUTE_ALWAYS ((cw_window){CW_ALWAYS, CW_NEVER})

/* In `denied_by`, this means that no rule allows the route. */
#define CW_ROUTE_DENIED_BY_DEFAULT UINT32_MAX

/*
 * The attributes are everything about a route but its pattern. Only `source` and `window` must be
 * filled.
 */
typedef struct cw_route_attributes {
    const cw_route_source *source;
    /* It is null if this node answers for the pattern, and there is nowhere to go. */
    cw_eid gateway;
    cw_window window;
    /* This is the AD_PATH, with the nearest domain first and the origin last. */
    const char *const *path;
    size_t path_length;
    uint64_t origin;          /* Metrics compare only between routes that agree in this. */
    uint32_t metric;          /* The lower metric wins. */
    int32_t preference;       /* The higher local preference wins. */
    uint64_t bandwidth;       /* It is in bits per second, or 0 if unknown. */
    uint64_t max_bundle_size; /* It is 0 for no limit. */
    const cw_route_extra *extras;
    size_t extra_count;
    /* This is the number, from 1, of the import rule that keeps the route from any use, or 0. */
    uint32_t denied_by;
    bool stale_upstream; /* A domain on its path has lost the peer from which it had the route. */
    cw_time held_until;  /* A domain on its path holds bundles, which go on then. It is 0 if not. */
} cw_route_attributes;

/*
 * A route is one candidate for a pattern. It belongs to the table and lasts until the table next
 * changes.
 */
typedef struct cw_route {
    struct cw_route *next; /* This is private. Use cw_route_next. */
    const cw_route_attributes *attributes;
    uint64_t serial; /* A lower serial number is older. */
} cw_route;

/* Returns the first route from this one on that is not gone, or NULL. */
const cw_route *cw_route_visible(const cw_route *route);

/* Returns the next route for the same pattern, or NULL. */
const cw_route *cw_route_next(const cw_route *route);

static inline bool cw_route_is_learned(const cw_route_attributes *attributes)
{
    return attributes->source->kind >= CW_ROUTE_INTERNAL;
}

static inline bool cw_route_is_stale(const cw_route_attributes *attributes)
{
    return attributes->source->state != CW_ROUTE_SOURCE_LIVE || attributes->stale_upstream;
}

static inline bool cw_route_has_window(const cw_route_attributes *attributes)
{
    return attributes->window.from != CW_ALWAYS || attributes->window.until != CW_NEVER;
}

/* Returns whether a peer gave the route times. All routes of its pattern then go by openings. */
static inline bool cw_route_is_scheduled(const cw_route_attributes *attributes)
{
    return (cw_route_has_window(attributes) || attributes->held_until) &&
           cw_route_is_learned(attributes) && !attributes->denied_by;
}

/* A route that is open, and has no end in sight, is as good as permanent. */
static inline bool cw_route_outlasts_peering(const cw_route_attributes *attributes, cw_time time)
{
    cw_window window = attributes->window;
    return window.from > time || window.until <= time + 30 * CW_DAY ||
           (attributes->held_until && window.until != CW_NEVER);
}

/* Returns whether the route is never seen again, and only waits to be freed. */
static inline bool cw_route_is_gone(const cw_route_attributes *attributes)
{
    cw_route_source_state state = attributes->source->state;
    return state == CW_ROUTE_SOURCE_RETIRED ||
           (state == CW_ROUTE_SOURCE_LAPSED &&
            !cw_route_outlasts_peering(attributes, attributes->source->lapsed_at));
}

/* Returns when a learned route is of no more use. A lapsed window with no end lasts for a day. */
static inline cw_time cw_route_end(const cw_route_attributes *attributes)
{
    bool endless = attributes->window.until == CW_NEVER && attributes->window.from != CW_ALWAYS;
    return endless && attributes->source->state == CW_ROUTE_SOURCE_LAPSED
               ? attributes->window.from + CW_DAY
               : attributes->window.until;
}

static inline bool cw_route_is_valid_at(const cw_route_attributes *attributes, cw_time time)
{
    return attributes->window.from <= time && time < attributes->window.until;
}

/* Returns whether the route says that its pattern is at home in our domain. */
static inline bool cw_route_is_claim(const cw_route_attributes *attributes)
{
    return attributes->source->kind >= CW_ROUTE_ADVERTISED && attributes->path_length == 0 &&
           !cw_route_is_stale(attributes) && !attributes->denied_by;
}

/* Returns the tighter of two bandwidths or size limits, where 0 is none. */
static inline uint64_t cw_route_tighter(uint64_t a, uint64_t b)
{
    return a == 0 || (b != 0 && b < a) ? b : a;
}
