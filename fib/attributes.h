/* The table keeps one reference-counted copy of each distinct set of route attributes. */
#pragma once

#include "fib/route.h"

/* Returns the table's one copy of these attributes, with a reference for the caller to release. */
const cw_route_attributes *cw_fib_share(cw_fib *fib, const cw_route_attributes *attributes);
void cw_fib_retain(const cw_route_attributes *attributes);
void cw_fib_release(cw_fib *fib, const cw_route_attributes *attributes);

/* Returns a 64-bit hash of shared attributes. Of their source, only its kind goes in. */
uint64_t cw_fib_digest(const cw_route_attributes *attributes);
