/*
 * This fixture is a table with a few sources and links, and routes written as text. Each test has
 * its own.
 */
#pragma once

#include "fib/feed.h"
#include "fib/lookup.h"
#include "tests/unit/support/names.h"

/*
 * The links are the nodes of allocator 9: 1 to 99 are ready and 100 to 199 are waiting. Node 50
 * carries 1000 bits a second and bundles of up to 500 bytes. A link's handle is its node.
 */
cw_fib_resolve_fn resolve_link;

extern cw_fib *fib;
extern const cw_route_source *sources[CW_ROUTE_KINDS], *other_peer;

void open_table(void);
void close_table(void);

/* Runs cw_fib_work to its end, and returns the number of slices. */
size_t finish_work(cw_time now);

/* By default a route is from the external peer, with a path of one domain, and always valid. */
cw_fib_added add_route(cw_pattern to, const char *gateway, cw_route_attributes attributes);
#define ADD(to, gateway, ...) add_route(pattern(to), gateway, (cw_route_attributes){__VA_ARGS__})

/*
 * The first returns "<verdict> <pattern> <link>" from a lookup. The second does so for each
 * candidate, with "; " between.
 */
const char *look_up(const char *destination, cw_time time, uint64_t size);
const char *explain(const char *destination, cw_time time, uint64_t size);
