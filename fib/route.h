/* What the forwarding table holds: routes, their shared attributes, and where they came from. */
#pragma once

#include "base/clock.h"
#include "eid/pattern.h"

typedef struct cw_fib cw_fib;

typedef enum cw_route_kind {
    CW_ROUTE_NEIGHBOR,   /* the node at the far end of a link */
    CW_ROUTE_STATIC,     /* from the configuration */
    CW_ROUTE_ADVERTISED, /* our own advertisement */
    CW_ROUTE_INTERNAL,   /* learned from a peer of our own domain */
    CW_ROUTE_EXTERNAL,   /* learned from another domain */
    CW_ROUTE_KINDS,
} cw_route_kind;

extern const char *const cw_route_kind_names[CW_ROUTE_KINDS];

typedef enum cw_route_source_state {
    CW_ROUTE_SOURCE_LIVE,
    CW_ROUTE_SOURCE_STALE,   /* its routes are a last resort */
    CW_ROUTE_SOURCE_RETIRED, /* its routes are never seen again, and are being freed */
} cw_route_source_state;

/* Whoever supplies a set of routes. Only the table makes and changes one. */
typedef struct cw_route_source {
    cw_route_kind kind;
    cw_route_source_state state;
    const char *name; /* a peer's domain, or a word for the operator */
} cw_route_source;

/* A transitive DPP attribute that we carry without understanding it. */
typedef struct cw_route_extra {
    uint32_t type;
    cw_span value;
} cw_route_extra;

#define CW_ROUTE_ALWAYS ((cw_window){CW_ALWAYS, CW_NEVER})

/* For `denied_by`: no rule allows the route. */
#define CW_ROUTE_DENIED_BY_DEFAULT UINT32_MAX

/* Everything about a route but its pattern. Only `source` and `window` must be filled. */
typedef struct cw_route_attributes {
    const cw_route_source *source;
    cw_eid gateway; /* null if this node answers for the pattern, and there is nowhere to go */
    cw_window window;
    const char *const *path; /* AD_PATH: the nearest domain first, the origin last */
    size_t path_length;
    uint64_t origin;          /* metrics compare only between routes that agree in this */
    uint32_t metric;          /* lower wins */
    int32_t preference;       /* local; higher wins */
    uint64_t bandwidth;       /* bits per second; 0 if unknown */
    uint64_t max_bundle_size; /* 0 for no limit */
    const cw_route_extra *extras;
    size_t extra_count;
    uint32_t denied_by; /* 0, or the import rule, from 1, that keeps the route from any use */
} cw_route_attributes;

/* One candidate for a pattern. It belongs to the table and lasts until the table next changes. */
typedef struct cw_route {
    struct cw_route *next; /* private: use cw_route_next */
    const cw_route_attributes *attributes;
    uint64_t serial; /* lower is older */
} cw_route;

/* Returns the first route from this one on whose source is not retired, or NULL. */
const cw_route *cw_route_visible(const cw_route *route);

/* The next route for the same pattern, or NULL. */
const cw_route *cw_route_next(const cw_route *route);

static inline bool cw_route_is_learned(const cw_route_attributes *attributes)
{
    return attributes->source->kind >= CW_ROUTE_INTERNAL;
}

static inline bool cw_route_is_stale(const cw_route_attributes *attributes)
{
    return attributes->source->state == CW_ROUTE_SOURCE_STALE;
}

static inline bool cw_route_is_valid_at(const cw_route_attributes *attributes, cw_time time)
{
    return attributes->window.from <= time && time < attributes->window.until;
}

/* Whether the route says that its pattern is at home in our domain. */
static inline bool cw_route_is_claim(const cw_route_attributes *attributes)
{
    return attributes->source->kind >= CW_ROUTE_ADVERTISED && attributes->path_length == 0 &&
           !cw_route_is_stale(attributes) && !attributes->denied_by;
}

/* The tighter of two bandwidths or size limits, where 0 is none. */
static inline uint64_t cw_route_tighter(uint64_t a, uint64_t b)
{
    return a == 0 || (b != 0 && b < a) ? b : a;
}
