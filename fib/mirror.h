/* A mirror is a table that is kept as a copy of another. Nothing else may change such a table. */
#pragma once

#include "fib/fib.h"

/*
 * Makes `routes` all that the pattern has; it may be none. They keep their order and serials, so
 * that the copy breaks ties as the original does. Their sources must be this table's own; all else
 * is copied.
 */
void cw_fib_mirror(cw_fib *fib, const cw_pattern *pattern, const cw_route *routes, size_t count);
