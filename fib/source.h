/* This is the table's record of a source of routes. It is private to this folder. */
#pragma once

#include "base/list.h"
#include "fib/route.h"

/* A family is a source together with those that it resumes. */
typedef struct cw_fib_family {
    size_t sources, routes;
} cw_fib_family;

typedef struct cw_fib_source {
    cw_route_source public;
    cw_list node;
    cw_fib_family *family;
    size_t references; /* It has one until it is retired, and one for each set of attributes. */
    size_t routes;
    uint64_t report_until; /* sweeps before this pass tell the feeds of its routes */
    char name[];
} cw_fib_source;

static inline cw_fib_source *cw_fib_source_of(const cw_route_source *source)
{
    return (cw_fib_source *)source;
}

/* Adds a live source with one reference to the list and to the family. It copies `name`. */
const cw_route_source *cw_fib_source_add(cw_list *sources, cw_fib_family *family,
                                         cw_route_kind kind, const char *name);

/* Drops one reference. The last one frees the source. */
void cw_fib_source_release(cw_fib_source *source);
